# Do meals arrive sooner if orders from one restaurant travel together? The data is invented.
name: meals
demand:
  file: meal_orders.csv         # an order is booked when it is placed, and released when the meal is ready
  time_unit: min
  keep: [restaurant]
travel: {speed: 19 km/h, round_up: 1 min}
fleet:
  start: meal_couriers.csv
  time_unit: min
  keep: [courier]
  seats: 4                      # the orders that a courier can carry
  before_pickup: 2 min
  boarding: 2 min               # after a pickup
  before_dropoff: 2 min
  alighting: 2 min              # after a drop-off
  pay_per_order: 6
  guaranteed_pay_per_hour: 15
service:
  shared_pickup: true           # a bundle is picked up in one go
  one_origin: true              # and delivered before the next pickup
  diversion: false
  delivery_target: 40 min
policies: [nearest, {use: matching, period: 1 min}, bundling]
