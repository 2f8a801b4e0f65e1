"""What all of Ridelab stands on: its errors, its limits, random streams, and how kernels are compiled."""
