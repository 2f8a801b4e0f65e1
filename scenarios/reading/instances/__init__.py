"""Published benchmark instances, a module for each format."""

from ridelab.scenarios.reading.instances.tsplib import Instance, read_instance

__all__ = ["Instance", "read_instance"]
