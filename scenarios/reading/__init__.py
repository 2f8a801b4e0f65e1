"""From files as people save them to clean columns.

A trips file passes through these modules, in this order:

1. `sources` unpacks it, and `formats` streams each of its tables in batches.
2. `roles` finds which column has which role: by the `names` and `layouts`, and then by the values.
3. `study` works out from the first rows how to read it, with `clock`, `places`, `durations` and `rounding`.
4. `scan` goes through the rows. It drops `duplicates`, those that the `selection` leaves out, and those that
   `cleaning` finds fault with. `account` counts them, and `rides` checks that what is left could be a city's trips.
   `riders` adds their parties, needs and deadlines.
5. `trips` divides the rest into the scenario's windows.

`flows` and `new_service` make the same kind of `demand` without any trips.

The other inputs have a reader each: `vehicles` with `shifts`, `zones`, `networks`, `meals` and `instances`.
`fetch` downloads.
"""
