"""What a scenario says: its keys, their units, YAML, and how a policy is named.

`loading` gathers the keys into a `RawScenario`, `sweeps` makes a copy for each design and swept value, and
validating a copy gives a `schema.Scenario`. `strategies` turns its `policies` into objects.
"""
