"""Speed and memory, measured. Run them all with `python -m benchmarks`, or name some."""
