# Which way of dispatching gets riders moving soonest? A rush hour in a synthetic city.
name: demo
replications: 5
demand:
  synthetic: {requests: 1200, duration: 45 min}
travel: {model: straight, speed: 20 km/h}
fleet:
  size: [300, 400]
policies:
  - greedy                      # the paper's baseline
  - {use: kmlp_fast, period: 30 s}
  - {use: matching, period: 15 s, rebalance: true}   # batched assignment, with idle vehicles sent toward recent demand
