"""What it means: metrics, bounds, paired comparisons, plots and the report."""

from analysis.bounds import Bound, lower_bound
from analysis.comparison import compare
from analysis.measures import metrics, waits_by_area
from analysis.results import Results

__all__ = ["Bound", "Results", "compare", "lower_bound", "metrics", "waits_by_area"]
