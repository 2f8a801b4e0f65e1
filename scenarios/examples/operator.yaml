# A week of an invented on-demand service: how good is it, and what does a trip cost?
name: operator
demand:
  file: last_week.xlsx
  columns: {party: Passengers, needs: Mobility aid, arrive_by: Appointment}
  where: {Status: [Completed, No-show]}
  area: service_area.geojson                               # both ends inside; its polygons are the districts
  daily: {start: "07:00", end: "19:00", days: weekdays}    # each day is a replication
  scale: 1.3                                               # 30% more riders than last week
fleet:
  size: 14
  types:
    - {name: car, share: 60%, seats: 4, cost_per_hour: 38, cost_per_km: 0.25}
    - {name: van, share: 40%, seats: 8, offers: [wheelchair], cost_per_hour: 52, cost_per_km: 0.4}
  return_to_start: true
service: {wait_target: 10 min, boarding: {wheelchair: 4 min}}
travel: {recorded_boarding: 0}                             # the file's rides begin once the rider is on board
policies: [insertion]
