"""From a scenario to a results folder. Start reading at `runner.run`. Each part uses only those before it.

1. `identity` hashes what determines a run.
2. `worlds` reads the inputs, and makes the world of each replication.
3. `plan` lists the runs and records them in the manifest. It chooses the scenario for bare trips.
4. `execution` gets each run done, and `storage` keeps them, says which may be reused, and gathers their figures.
5. `runner` joins these, and `sizing` searches for a fleet size with it.

`one_world` hands out a world without running it. `solving` plans one benchmark instance, and needs none of the rest.
"""
