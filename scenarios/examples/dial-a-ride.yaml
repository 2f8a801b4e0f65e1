# A week of an invented service that is booked the day before: what is planning ahead worth?
name: dial-a-ride
demand:
  file: bookings.csv
  columns: {promised: Promised, release: Called, arrive_by: Appointment, needs: Space, companions: Escorts}
  where: {Status: [Completed, No show]}
  no_show: {Status: No show}
  daily: {start: "07:00", end: "17:30"}
fleet:
  start: minibuses.csv                  # with names, shifts, breaks and wheelchair places
  return_to_start: true
  boarding: 1 min
  alighting: 1 min
  cost_per_hour: 34
  cost_per_km: 0.6
service:
  window: {before: 10 min, after: 10 min}
  wait_target: 30 min                   # for those who call when they are ready
  takes: {Wheelchair: {wheelchairs: 1}, Ambulant: {seats: 1}}
  boarding: {Wheelchair: 4 min}
  alighting: {Wheelchair: 3 min}
travel: {speed: 27 km/h}
policies:
  - {use: insertion, max_wait: 30 min, max_detour: 20 min}
  - {use: dial_a_ride, max_wait: 30 min, max_detour: 20 min, steps: 300}
