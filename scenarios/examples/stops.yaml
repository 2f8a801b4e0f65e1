# Is a shared service better from stop to stop than from door to door?
name: stops
replications: 5
demand:
  synthetic: {requests: 1200, duration: 1 h}
  needs: {wheelchair: 3%}       # these riders stay door to door
fleet: {size: 220, seats: 6, offers: [wheelchair]}
service: {stop_time: 45 s}
policies:
  - {use: insertion, max_wait: 15 min, max_detour: 10 min}
designs:
  doors: {}
  stops: {service.stops: {spacing: 400 m, walk: 4.5 km/h, max_walk: 400 m}}
