"""What it means: metrics, bounds, paired comparisons, plots, the report and exports."""

from ridelab import old_names
from ridelab.analysis import plots
from ridelab.analysis.bounds import Bound, lower_bound
from ridelab.analysis.breakdowns import breakdown
from ridelab.analysis.comparison import compare
from ridelab.analysis.exports import export
from ridelab.analysis.hindsight import hindsight_run
from ridelab.analysis.measures import metrics, waits_by_area
from ridelab.analysis.page import replay, write_report
from ridelab.analysis.results import Results
from ridelab.analysis.story import trace

__all__ = [
    "Bound",
    "Results",
    "breakdown",
    "compare",
    "export",
    "hindsight_run",
    "lower_bound",
    "metrics",
    "plots",
    "replay",
    "trace",
    "waits_by_area",
    "write_report",
]

old_names.alias(__name__)  # in a checkout, `import analysis` finds this file
