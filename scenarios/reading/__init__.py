"""From files as people save them to clean columns. Each part uses only those before it.

1. `keys` is all that a reader is told of the scenario, and `values` reads the names and the values of single columns.
2. `files` finds a file, unpacks it, and streams each of its tables in batches.
3. `maps` reads zones, stops and networks, and `instances` published benchmarks. `download` fetches cities' files.
4. `trip_rows` makes clean trips of a table's rows.
5. `demand` divides those into the scenario's windows, or draws requests where there are no trips.
6. `fleet` reads the vehicles.
"""
