"""The files of travel models: road networks, and matrices of travel times."""

from ridelab.scenarios.reading.maps.networks.matrices import read_matrix
from ridelab.scenarios.reading.maps.networks.network import Graph
from ridelab.scenarios.reading.maps.networks.roads import read_network, read_roads

__all__ = ["Graph", "read_matrix", "read_network", "read_roads"]
