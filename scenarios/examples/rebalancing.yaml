# Is it worth driving empty toward recent demand? Compare the waits, and the empty kilometres.
name: rebalancing
replications: 3
demand:
  synthetic: {requests: 1000, duration: 1 h}
fleet: {size: 360}
policies:
  - {use: nearest, label: stay}
  - {use: nearest, rebalance: true, label: drift}
