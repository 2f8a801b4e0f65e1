"""The SimPy part of the engine: the `processes`, and the `events` that they wait for."""
