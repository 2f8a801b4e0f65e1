"""Writing files safely, and knowing which ones Ridelab wrote."""
