"""Results in words and plain tables, for the terminal, Jupyter and the report."""
