# Four days of an invented taxi firm, whose log has the waits: is the model true, and would matching help?
name: taxi-firm
demand:
  file: taxi_log.csv
  daily: {start: "06:00", end: "22:00"}
fleet: {start: recorded, boarding: 60, before_pickup: 45}   # the log's own vehicles and shifts
service: {answer_time: 40}
travel:
  hourly_speed: {7: 0.78, 9: 1.2, 16: 0.78, 18: 1.2}
  empty_speed: 1.25
  noise: 15%
policies:
  - {use: nearest, in_turn: true, label: today}
  - matching
