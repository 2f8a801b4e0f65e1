# Which way of dispatching gets riders moving soonest? A rush hour in a synthetic city.
name: demo
replications: 5
demand:
  synthetic: {requests: 2000, duration: 1 h}
travel: {model: straight, speed: 20 km/h}
fleet:
  size: [400, 600]
policies:
  - greedy                      # the paper's baseline
  - {use: kmlp_fast, period: 30 s}
  - {use: matching, rebalance: true}   # batched assignment, with idle vehicles sent toward recent demand
