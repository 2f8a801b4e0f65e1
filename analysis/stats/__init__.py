"""From many runs to a verdict: intervals, paired comparisons, and what they speak of."""
