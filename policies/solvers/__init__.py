"""General algorithms that know nothing of rides."""
