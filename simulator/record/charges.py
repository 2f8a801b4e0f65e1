"""What an electric fleet adds to the record of a run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ridelab.simulator.core.batteries import BatteryState
from ridelab.simulator.core.plugs import Visit
from ridelab.simulator.drives.places import X, Y
from ridelab.simulator.model.world import World
from ridelab.simulator.record.tables import Run
from ridelab.simulator.support.jit import Floats
from ridelab.simulator.support.jit.records import Records

_OF_A_VISIT = {"vehicle": int, "station": int, **dict.fromkeys(["arrive_s", "start_s", "end_s", "set_off_s"], float)}


def with_charges(run: Run, world: World, batteries: Records[BatteryState], visits: Sequence[Visit]) -> Run:
    """A run with its `charges` and its `stations`, and with each vehicle's energy. The batteries are up to date."""
    charging = world.charging
    assert charging
    prices = np.asarray(charging.price, float)
    visits = sorted(visits, key=lambda visit: (visit.start_s, visit.arrive_s))
    charges = pd.DataFrame({name: [getattr(visit, name) for visit in visits] for name in _OF_A_VISIT}).astype(
        _OF_A_VISIT
    )
    charges.insert(5, "kwh", np.array([visit.end_kwh - visit.arrive_kwh for visit in visits], float))
    charges["arrive_kwh"] = np.array([visit.arrive_kwh for visit in visits], float)
    charges["cost"] = np.array([visit.cost(prices, world.clock_s) for visit in visits], float)
    charges["total_kw"] = _total_kw(visits)

    places = world.travel.place(charging.stations)
    stations = pd.DataFrame({"station": np.arange(len(places)), "name": charging.name})
    stations = stations.assign(x=places[:, X], y=places[:, Y], plugs=charging.plugs, power_kw=charging.power_kw)

    start_kwh = batteries["capacity_kwh"] * [battery.start if battery else 0 for battery in world.fleet.battery]
    # What is missing at the end has to be put back, which is done at the day's lowest price.
    cost = np.bincount(charges.vehicle, charges.cost, len(batteries)) + (start_kwh - batteries["kwh"]) * prices.min()
    energy = {
        "battery_kwh": batteries["capacity_kwh"],
        "reserve_kwh": batteries["reserve_kwh"],
        "kwh_per_km": batteries["kwh_per_m"] * 1000,
        "start_kwh": start_kwh,
        "end_kwh": batteries["kwh"],
        "standing_kwh": batteries["standing_kwh"],
        "energy_cost": cost,
    }
    vehicles = run.vehicles.assign(**pd.DataFrame(energy)[batteries["capacity_kwh"] > 0].reindex(run.vehicles.index))
    return replace(run, vehicles=vehicles, charges=charges, stations=stations)


def _total_kw(visits: Sequence[Visit]) -> Floats:
    """The power of all plugs together as each visit starts. It only falls until the next one does."""
    changes: list[tuple[float, float]] = []
    for visit in visits:
        kw = 0.0
        for time_s, new_kw in visit.powers():
            changes.append((time_s, new_kw - kw))
            kw = new_kw
    times_s, change_kw = np.array([(-np.inf, 0.0), *sorted(changes)]).T
    return change_kw.cumsum()[np.searchsorted(times_s, [visit.start_s for visit in visits], side="right") - 1].round(6)
