"""Matplotlib plots. Each draws on `ax`, or on a new figure, and returns the axes."""

from ridelab.analysis.plots.areas import wait_map
from ridelab.analysis.plots.experiments import bracket, cost_and_service, differences, queue, sweep, trade_off, waits
from ridelab.analysis.plots.roster import shifts
from ridelab.analysis.plots.runs import charge, fleet_states, gantt, route_map

__all__ = [
    "bracket",
    "charge",
    "cost_and_service",
    "differences",
    "fleet_states",
    "gantt",
    "queue",
    "route_map",
    "shifts",
    "sweep",
    "trade_off",
    "wait_map",
    "waits",
]
