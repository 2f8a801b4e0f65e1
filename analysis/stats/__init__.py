"""From many runs to their figures and verdicts: intervals, breakdowns, paired comparisons, and what they speak of."""
