"""From a replication's table of trips to its requests: what the scenario adds to each rider."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ridelab.scenarios.reading.trip_rows.record import RECORDED_TIMES
from ridelab.scenarios.reading.trip_rows.rider_columns import DEADLINES
from ridelab.scenarios.reading.values.extra_columns import kept_of
from ridelab.scenarios.spec.demand import Demand, Patience
from ridelab.scenarios.spec.fleet import PickupWindow
from ridelab.scenarios.spec.schema import Scenario
from ridelab.simulator import InputError, Requests
from ridelab.simulator.model import needs
from ridelab.simulator.model.capacity import Counts
from ridelab.simulator.model.requests import RECORDED
from ridelab.simulator.support.jit import Floats, Ints

ORIGIN = ["origin_x", "origin_y"]  # columns of a table of trips
DESTINATION = ["destination_x", "destination_y"]
TIMES = [f"{name}_s" for name in ("release", "booked", *DEADLINES, *RECORDED_TIMES)]
_AS_THEY_ARE = ("party", "needs", "no_show", "promised_s", *(f"{name}_s" for name in DEADLINES))

_LEAST_SPREAD = 1e-6  # patience whose deviation is below this share of its mean is the same for all riders

Streams = Callable[[str], np.random.Generator]  # a replication's random streams, by name


def requests_of(
    table: pd.DataFrame,
    scenario: Scenario,
    streams: Streams,
    luck: Ints,
    usual_patience: Patience | None,
    takes: dict[str, Counts],
) -> Requests:
    """`luck` says which of each stream's draws a rider gets. Patience is drawn as the usual one is, and stretched."""
    demand = scenario.demand
    table = _with_drawn_columns(table, demand, streams, luck)
    table = table.assign(booked_s=_booking_times_s(table, demand, streams, luck))
    asked_s, table = table.release_s, _with_windows(table, scenario.service.window)
    return Requests(
        table.release_s,
        table[ORIGIN],
        table[DESTINATION],
        ids=table["id"].to_numpy(),
        booked_s=table.booked_s,
        patience_s=_patience_s(demand.patience, usual_patience, streams, luck) + (asked_s - table.release_s),
        takes=takes,
        luck=luck,
        ride_s=table.duration_s.to_numpy() if scenario.travel.ride_time == "recorded" else np.nan,
        boarding_s=standing_s(table, scenario.service.boarding),
        alighting_s=standing_s(table, scenario.service.alighting),
        extra=kept_of(table),
        recorded={name: table[f"recorded_{name}"].to_numpy() for name in RECORDED if f"recorded_{name}" in table},
        **{name: table[name] for name in _AS_THEY_ARE if name in table},
    )


def _with_windows(table: pd.DataFrame, window: PickupWindow) -> pd.DataFrame:
    """A promised time has stood in for the release. Now that becomes the start of its window."""
    if "is_promised" not in table:
        return table
    promised_s = table.release_s.where(table.is_promised.astype(bool))
    opens_s = np.maximum(promised_s - window.before, table.booked_s.clip(lower=0))
    own_latest_s = table.get("latest_pickup_s", promised_s * np.nan)
    return table.assign(
        promised_s=promised_s,
        release_s=opens_s.fillna(table.release_s),
        latest_pickup_s=own_latest_s.fillna(promised_s + window.after),
    )


def standing_s(table: pd.DataFrame, by_need: dict[str, float]) -> Floats:
    """For each trip, the longest of the times that its needs have. NaN if they have none."""
    if not by_need or "needs" not in table:
        return np.full(len(table), np.nan)
    longest_s = {
        text: max((by_need[name] for name in needs.names_in(text) if name in by_need), default=np.nan)
        for text in table.needs.unique()
    }
    return table.needs.map(longest_s).to_numpy(float)


def _with_drawn_columns(table: pd.DataFrame, demand: Demand, streams: Streams, luck: Ints) -> pd.DataFrame:
    for key, column in ("parties", "party"), ("needs", "needs"):
        if getattr(demand, key) and column in table:
            raise InputError(f"demand.{key}: {demand.title} has its own {column} column; use one or the other")
    if demand.parties:
        shares = np.array(list(demand.parties.values()))
        drawn = streams("parties").choice(list(demand.parties), luck.max() + 1, p=shares / shares.sum())
        table = table.assign(party=drawn[luck])
    if demand.needs:
        has = [streams(f"needs {name}").random(luck.max() + 1)[luck] < share for name, share in demand.needs.items()]
        names = np.array(list(demand.needs))
        table = table.assign(needs=[needs.as_text(names[row]) for row in np.column_stack(has)])
    if isinstance(demand.no_show, float):
        table = table.assign(no_show=streams("no-shows").random(luck.max() + 1)[luck] < demand.no_show)
    return table


def gamma_of(patience: Patience | None) -> tuple[float, float] | None:
    """The shape and the scale of its distribution. None if all riders have the same."""
    if patience and patience.sd > _LEAST_SPREAD * patience.mean > 0:
        return (patience.mean / patience.sd) ** 2, patience.sd**2 / patience.mean
    return None


def has_luck(scenario: Scenario) -> bool:
    """Whether anything is drawn for each rider."""
    demand = scenario.demand
    draws = demand.parties, demand.needs, demand.prebook, gamma_of(demand.patience), isinstance(demand.no_show, float)
    return bool(scenario.travel.noise or any(draws))


def _patience_s(patience: Patience | None, usual: Patience | None, streams: Streams, luck: Ints) -> Floats:
    if not (gamma := gamma_of(patience)):
        return np.full(len(luck), patience.mean if patience else np.inf)
    shape, scale = gamma
    usual_shape, _ = gamma_of(usual) or gamma
    drawn = streams("patience").standard_gamma(usual_shape, luck.max() + 1)[luck]
    if shape != usual_shape:  # each rider keeps their rank
        from scipy.special import gammainc, gammaincinv

        drawn = gammaincinv(shape, gammainc(usual_shape, drawn))
    return scale * drawn


def _booking_times_s(table: pd.DataFrame, demand: Demand, streams: Streams, luck: Ints) -> Floats:
    booked_s = table.booked_s.to_numpy()
    if not demand.prebook:
        return booked_s
    books_ahead = streams("prebook").random(luck.max() + 1)[luck] < demand.prebook.share
    return np.where(books_ahead, np.minimum(booked_s, table.release_s - demand.prebook.lead), booked_s)
