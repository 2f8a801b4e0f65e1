# What do the paper's provable algorithms achieve? A case small enough to know the optimum.
name: guarantees
demand:
  synthetic: {requests: 12, duration: 20 min}
fleet: {size: 3, start: [0, 0]}
foresight: all
policies: [exact, lp_rounding, arborescence, greedy]
