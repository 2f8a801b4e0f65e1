"""What a run leaves behind: its `tables`, and an `audit` of them that shares no code with the engine."""
