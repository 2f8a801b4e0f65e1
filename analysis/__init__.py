"""What it means: metrics, bounds, paired comparisons, plots and the report."""

from analysis import plots
from analysis.bounds import Bound, lower_bound
from analysis.comparison import compare
from analysis.measures import metrics, waits_by_area
from analysis.page import write_report
from analysis.results import Results

__all__ = ["Bound", "Results", "compare", "lower_bound", "metrics", "plots", "waits_by_area", "write_report"]
