"""What a `policy` sees and does: the `view`, its `columns`, and the `orders` that it takes."""
