# What does a fleet lose by going electric, and how much of that does charging ahead win back?
name: electric
replications: 5
demand:
  synthetic: {requests: 700, duration: 14 h, rush: 4}
  patience: 15 min
fleet:
  size: 20
  battery: {capacity: 22 kWh, use: 0.18 kWh/km, start: 50%, reserve: 5%}
charging:
  stations: stations.csv
  below: 20%
  until: 80%
  price: 0.25
travel: {speed: 30 km/h}
policies: [nearest]
designs:
  diesel: {fleet.battery: false}
  threshold: {}
  ahead: {charging.rule: ahead}
