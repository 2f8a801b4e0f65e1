"""Hashes of what determines a run: its input, Ridelab's code and its policy's."""
