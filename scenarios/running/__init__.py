"""From a scenario to a results folder. Start reading at `runner.run`.

1. `experiment` lists the runs. For that, `inputs` reads the files and `travel_models` builds the travel model.
   Bare trips first get their scenario from `default_run`.
2. `manifest` records them, and `store` opens the results folder. `contents` and `reuse` say what may be kept there.
3. `workers` or `cluster` get each run done: `work` simulates it, in a world from `worlds`.
4. `summary` gathers the figures of the stored runs.

`sizing` searches for a fleet size with the same parts. `solving` plans one benchmark instance, and needs none of them.
"""
