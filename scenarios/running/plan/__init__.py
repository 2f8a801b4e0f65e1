"""What is settled before the first run: which runs there are, what they must meet, and what the user is told."""
