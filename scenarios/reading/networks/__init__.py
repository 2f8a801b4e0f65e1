"""The files of travel models: road networks, and matrices of travel times."""
