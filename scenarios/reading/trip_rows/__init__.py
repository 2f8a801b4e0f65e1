"""From a table's rows to clean trips, with every row accounted for. Start reading at `scan`, which takes these steps.

1. `column_roles` finds which column has which role: by the names, and then by the values.
2. `first_rows` gets the table ready. It has `dates` complete them, `infer_reading` work out how to read all the rows
   (with `clock`, `endpoints` and `rounded_times`), and `unused_columns` ask what the other columns could be.
3. The `duplicates` are dropped, and so are the rows that the `selection` leaves out or `cleaning` finds fault with.
4. `rider_columns` adds the parties, needs and deadlines, and `record` what really happened.
5. `row_counts` says what became of the rows, and `plausibility` whether what is left could be a city's trips.
"""
