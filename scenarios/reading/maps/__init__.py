"""Where things are: the plane, zones, named places and road networks."""
