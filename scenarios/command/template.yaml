# A Ridelab scenario. A bare number is SI; "5 min" and "18 km/h" work too. Paths are relative to this file.
name: my-scenario
seed: 0
replications: 5               # several give error bars; all policies meet the same riders in each

demand:
  synthetic: {requests: 2000, duration: 1 h}   # a made-up city; for real trips, replace this line with:
  # file: trips.csv
  # start: 2015-01-10 00:00   # the window is [start, end); "start: busiest" picks an hour
  # end: 2015-01-10 01:00
  # zones: taxi_zones.shp     # if the file has zone ids
  # sample: 2000              # drawn anew in each replication
  # scale: 1.3                # 30% more riders
  # keep: [fare]              # further columns, for your policy and your metrics
  # patience: 10 min          # a rider not picked up by then cancels

travel:
  model: straight             # straight, manhattan, fitted, cells, matrix or roads
  speed: 18 km/h              # remove both lines to learn the times from a file's own durations

fleet:
  size: [400, 600]            # a number, or a list to sweep
  start: demand               # drawn from the pickups; or [x, y], a list of depots, or a CSV
  seats: 1
  # cost_per_hour: 40         # "ridelab examples operator" shows vehicle types, parties, needs and appointments

# service: {wait_target: 10 min}   # adds the share of riders who are picked up in time

policies:                     # the first is the baseline; "ridelab policies" lists them all
  - greedy
  - {use: kmlp_fast, period: 30 s}
  # - {use: kmlp_fast, foresight: all, label: offline}
  # - {use: "my_policy.py:MyPolicy"}

# metrics: ["mine.py:revenue"]  # a function of a run, which is compared like the built-in figures
# bound: true                 # add a proven lower bound, and the best plan found with hindsight
# precision: 2%               # add replications until the intervals are this narrow
# sweep:
#   demand.patience: [5 min, 10 min]
