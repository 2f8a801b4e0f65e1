"""Files: writing them safely, knowing which ones Ridelab wrote, and reading polygons and what a user typed."""
