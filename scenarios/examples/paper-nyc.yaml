# Does kMLP-Fast beat greedy as the paper says? Its New York experiment; needs "ridelab fetch yellow 2013-05".
name: paper-nyc
demand:
  file: yellow_tripdata_2013-05.parquet
  start: 2013-05-31 17:00
travel: {model: cells, cell: 1 km}      # times between cell centres are fitted to the trips' own durations
fleet:
  trips_per_vehicle: [25, 20, 15, 10, 5]
  start: random_depot
foresight: all
policies:
  - greedy
  - {use: kmlp_fast, layers: frontier}  # with the paper's own layers it returns greedy
sweep:
  demand.end: [2013-05-31 18:00, 2013-05-31 19:00]
