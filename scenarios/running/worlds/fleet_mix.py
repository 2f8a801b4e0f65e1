"""Which vehicles a fleet of any size has. It keeps its mix, and a larger fleet is a smaller one and some more."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ridelab.scenarios.reading.fleet.vehicles import COSTS, RATES, Vehicles
from ridelab.scenarios.spec.fleet import FleetKeys
from ridelab.scenarios.spec.schema import Scenario
from ridelab.simulator import InputError
from ridelab.simulator.model import capacity, needs
from ridelab.simulator.support.errors import suggest
from ridelab.simulator.support.jit import Ints

FEATURES = ["seats", "places", "offers", *COSTS]
MOST_COUNTED = 20  # places for one request


def dealt(proportions: Sequence[float], size: int) -> Ints:
    """A kind for each vehicle in turn, such that the first few are always as near to the proportions as they can be.

    It is Sainte-Laguë's method for seats in a parliament: the nth of a kind comes at (n - 1/2) / its proportion.
    """
    shares = np.array(proportions) / sum(proportions)
    kinds = np.repeat(np.arange(len(shares)), np.where(shares > 0, np.ceil(shares * size) + len(shares), 0).astype(int))
    turn = (pd.Series(kinds).groupby(kinds).cumcount().to_numpy() + 0.5) / shares[kinds]
    return kinds[np.argsort(turn.round(6), kind="stable")[:size]]


def is_mixed(vehicles: Vehicles) -> bool:
    return len(vehicles.own[["type", "places", "offers"]].drop_duplicates()) > 1


def rows_for(vehicles: Vehicles, size: int) -> Ints:
    """The rows of a vehicles file that a fleet takes. A fleet that is larger than the file takes some again."""
    count = len(vehicles)
    if size <= count and not is_mixed(vehicles):
        return np.arange(size)
    shifts = vehicles.shifts
    table = vehicles.own.assign(start=shifts.start.seconds, end=shifts.end.seconds)
    kind = table.groupby(["type", "places", "offers", "seats"], dropna=False, sort=False).ngroup()
    shift = table.groupby(["start", "end"], sort=False).ngroup()
    # Within a kind its shifts take turns, and then the kinds do.
    turn_in_kind = _turns(pd.Series(np.arange(count)), [kind, shift])
    order = np.argsort(_turns(turn_in_kind, [kind]).to_numpy(), kind="stable")
    whole_files, rest = divmod(size, count)
    return np.append(np.tile(np.arange(count), whole_files), np.sort(order[:rest]))


def _turns(order: pd.Series, groups: list[pd.Series]) -> pd.Series:
    """When each row comes, from 0 to 1, if every group's rows come evenly spaced and in this order."""
    grouped = order.groupby(groups)
    return (grouped.rank(method="first") - 0.5) / grouped.transform("size")


def features_of(keys: FleetKeys, vehicles: Vehicles | None, size: int) -> pd.DataFrame:
    """Each vehicle's `type` and `FEATURES`. The vehicles file comes first, then its type, and then the fleet's keys."""
    own = pd.DataFrame(np.nan, pd.RangeIndex(size), ["type", *FEATURES], dtype=object)
    if vehicles is not None:
        own = vehicles.own[own.columns].iloc[rows_for(vehicles, size)].reset_index(drop=True).astype(object)
    if keys.types:
        kinds = _types(keys).iloc[_type_of_each(keys, vehicles, own)].reset_index(drop=True)
        own = own.where(own.notna(), kinds).assign(type=kinds["type"])
    return _with_defaults(own, keys)


def features_of_types(keys: FleetKeys) -> pd.DataFrame:
    """The same for one vehicle of each of `fleet.types`."""
    return _with_defaults(_types(keys), keys)


def takes_of(scenario: Scenario, vehicles: Vehicles | None, needs_column: str) -> dict[str, capacity.Counts]:
    """`service.takes`, and what goes without saying: a need that is called like a kind of place takes one.

    If the trips' column of needs is called like that, a number in it takes so many.
    """
    keys = scenario.fleet
    listed: list[capacity.Counts] = [keys.places, *(kind.places or {} for kind in keys.types)]
    listed += map(capacity.counts_in, vehicles.own.places.dropna().unique()) if vehicles else []
    kinds = {kind.removesuffix("s"): kind for counts in listed for kind in counts}  # by their names in the singular
    takes: dict[str, capacity.Counts] = {name: {kind: 1} for one, kind in kinds.items() for name in (one, f"{one}s")}
    if needs_column and (kind := kinds.get(needs.plain_name(needs_column.replace("_", " ")).removesuffix("s"))):
        takes |= {str(count): {kind: count} for count in range(2, MOST_COUNTED + 1)}
    for need, counts in scenario.service.takes.items():
        takes[need] = {kinds.get(kind.removesuffix("s"), kind): count for kind, count in counts.items()}
    return takes


def _with_defaults(own: pd.DataFrame, keys: FleetKeys) -> pd.DataFrame:
    defaults: dict[str, Any] = {"type": "", "seats": keys.seats, "offers": needs.as_text(keys.offers)}
    defaults["places"] = capacity.as_text(keys.places)
    defaults |= {cost: np.nan if getattr(keys, cost) is None else getattr(keys, cost) for cost in COSTS}
    table = pd.DataFrame({name: np.where(own[name].isna(), value, own[name]) for name, value in defaults.items()})
    table = table.astype({"seats": int, **dict.fromkeys(COSTS, float)})
    for cost in RATES:
        if 0 < table[cost].isna().sum() < len(own):
            name = table["type"][table[cost].isna()].iloc[0]
            raise InputError(
                f"fleet: some vehicles have a {cost}, and {f'the type {name!r} has' if name else 'others have'} none. "
                f"Give one, if only 0, or set fleet.{cost} for the rest"
            )
    return table


def _types(keys: FleetKeys) -> pd.DataFrame:
    rows = [
        kind.model_dump(include=set(FEATURES))
        | {"type": kind.name, "offers": None if kind.offers is None else needs.as_text(kind.offers)}
        | {"places": None if kind.places is None else capacity.as_text(kind.places)}
        for kind in keys.types
    ]
    return pd.DataFrame(rows, columns=["type", *FEATURES], dtype=object)


def _type_of_each(keys: FleetKeys, vehicles: Vehicles | None, own: pd.DataFrame) -> Ints:
    """Positions in `fleet.types`."""
    if vehicles is None or vehicles.own["type"].isna().all():
        if not keys.mix:
            raise InputError("fleet.types: give each a share or a count, or name a column as fleet.columns.type")
        return dealt(keys.mix, len(own))
    position = {needs.plain_name(kind.name): position for position, kind in enumerate(keys.types)}
    for row, name in enumerate(vehicles.own["type"].fillna(""), start=1):
        if needs.plain_name(name) not in position:
            raise InputError(
                f"{vehicles.facts['file']}, row {row}: the type '{name}' is not in fleet.types. "
                + suggest(name, position)
            )
    return np.array([position[needs.plain_name(name)] for name in own["type"]])
