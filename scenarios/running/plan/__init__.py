"""What is settled before the first run: which runs there are, where they go, and what the user is told."""
