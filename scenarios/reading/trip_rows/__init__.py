"""From a table's rows to clean trips, with every row accounted for."""
