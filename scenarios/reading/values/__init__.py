"""Single columns: what they are called, and the times, numbers and points in them."""
