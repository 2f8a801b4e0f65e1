# How far from the best possible are we, and how much of that is the price of not knowing the future?
name: optimality
demand:
  synthetic: {requests: 150, duration: 30 min}
fleet:
  size: [25, 40]
bound: true                     # a wait that no policy can beat, and the best plan found with hindsight
policies:
  - greedy
  - {use: local_search, label: live}
  - {use: local_search, foresight: all, steps: 5000000, label: all-knowing}
