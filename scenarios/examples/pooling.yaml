# How many more riders does a small fleet serve if they share rides?
name: pooling
replications: 3
demand:
  synthetic: {requests: 1200, duration: 1 h}
  patience: 10 min              # riders give up, so the share served is the figure to watch
fleet: {size: 140, boarding: 30 s, alighting: 20 s}
policies:
  - nearest
  - {use: insertion, max_wait: 10 min, max_detour: 5 min}
sweep:
  fleet.seats: [1, 2, 4]
