# How do waits fall as the fleet grows? "ridelab size fleet-size" finds the smallest fleet for a target.
name: fleet-size
replications: 3
demand:
  synthetic: {requests: 600, duration: 1 h}
fleet:
  size: [120, 160, 200, 260]
policies: [nearest, earliest]
