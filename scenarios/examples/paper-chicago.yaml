# The same in Chicago; needs "ridelab fetch chicago-taxi 2015-07-17T17:00 2015-07-17T19:00".
extends: paper-nyc
name: paper-chicago
demand:
  file: chicago-taxi_2015-07-17T1700_2015-07-17T1900.csv
  start: 2015-07-17 17:00
sweep:
  demand.end: [2015-07-17 18:00, 2015-07-17 19:00]
