"""One drive, in compiled code: its two `places`, its time by a `metric` and by the `hours`, and its path.

The models that a user chooses from are in `travel/`. Each describes itself to this package as a `Metric`.
`hub_labels`, `landmarks`, `many_to_many` and `unpack_path` serve only roads.
"""
