"""The compiled engine: its `state`, the `motion` that changes it, and the `queries` that read it."""
