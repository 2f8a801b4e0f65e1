"""What a simulation is given: the `requests`, the `fleet`, and the `world` that holds them."""
