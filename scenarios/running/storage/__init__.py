"""The results folder, as it is written and reused."""
