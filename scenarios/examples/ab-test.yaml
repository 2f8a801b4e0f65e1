# Is B really better than A? Each replication is a new day, which both policies meet alike.
name: ab-test
replications: 12
warmup: 10 min                  # every vehicle starts idle, which flatters the first riders
demand:
  synthetic: {requests: 500, duration: 1 h}
travel: {noise: 20%}            # drives take longer or shorter than the policy expects
fleet: {size: 140}
policies:
  - {use: nearest, label: A}
  - {use: kmlp_fast, label: B}
