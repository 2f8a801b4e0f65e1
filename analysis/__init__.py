"""What it means: metrics, bounds, paired comparisons, plots and the report."""

from analysis.comparison import compare
from analysis.measures import metrics, waits_by_area
from analysis.results import Results

__all__ = ["Results", "compare", "metrics", "waits_by_area"]
