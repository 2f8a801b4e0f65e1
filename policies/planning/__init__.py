"""What all planners share: the static `problem`, a first plan, its `repair`, and what a plan proves."""
