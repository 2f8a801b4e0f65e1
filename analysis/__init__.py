"""What it means: metrics, bounds, paired comparisons, plots, the report and exports.

Each part uses only those before it. `io` and `manifest` know the files. `measures` has the figures of one run, and
`bounds` the best that any could reach. `stats` takes many runs to a verdict, and `text` lays that out for a reader.
`results` opens a folder with all of these, and `plots`, `page` and `exports` show it.
"""

from functools import partial

from ridelab import old_names
from ridelab.analysis import plots
from ridelab.analysis.bounds import Bound, lower_bound
from ridelab.analysis.bounds.hindsight import hindsight_run
from ridelab.analysis.exports import export
from ridelab.analysis.measures import metrics, waits_by_area
from ridelab.analysis.page import replay, write_report
from ridelab.analysis.results import Results
from ridelab.analysis.stats.breakdowns import breakdown
from ridelab.analysis.stats.comparison import compare
from ridelab.analysis.text.run_sheets import run_sheets
from ridelab.analysis.text.trace import trace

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
    "run_sheets",
    "trace",
    "waits_by_area",
    "write_report",
]

__getattr__ = partial(old_names.moved_module, "analysis")
old_names.alias(__name__)  # in a checkout, `import analysis` finds this file
