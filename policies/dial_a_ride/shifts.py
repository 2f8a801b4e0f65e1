"""The shifts of a fleet as routes to plan, and where each stands now."""

import numpy as np

from ridelab.policies.dial_a_ride.day import Route
from ridelab.simulator import View
from ridelab.simulator.support.jit import Flags, Floats, Ints
from ridelab.simulator.support.jit.records import Records

TIE_BREAK = 1e-4  # a kilometre that is free counts as this share of the dearest cost, so that no route wanders


def shifts_of(view: View) -> Records[Route]:
    """A route for each time that a vehicle sets out from its start or its home."""
    cars, rows = view.terms.vehicles, []
    for vehicle, car in enumerate(cars):
        at_home = [number for number in range(len(car.break_starts_s)) if car.breaks_at_home >> number & 1]
        starts_s = [view.vehicles.shift_start_s[vehicle], *(car.break_ends_s[number] for number in at_home)]
        ends_s = [*(car.break_starts_s[number] for number in at_home), car.shift_end_s]
        rows += [(vehicle, *span_s) for span_s in zip(starts_s, ends_s, strict=True)]
    routes = Route.array(len(rows))
    routes["vehicle"], routes["ready_s"], routes["until_s"] = zip(*rows, strict=True)
    owner = routes["vehicle"]
    per_km, fixed = np.nan_to_num(view.vehicles.cost_per_km), np.nan_to_num(view.vehicles.fixed_cost)
    least_per_km = TIE_BREAK * (max(per_km.max(), fixed.max()) or 1.0)
    routes["cost_per_m"] = np.maximum(per_km, least_per_km)[owner] / 1000
    routes["fixed_cost"], routes["returns"] = fixed[owner], view.vehicles.returns[owner]
    return routes


def still_to_work(view: View, shifts: Records[Route], has_riders: Flags) -> tuple[Ints, Records[Route], Floats]:
    """The rows of the shifts that are not over, those shifts from now on, and where each starts."""
    vehicle = shifts["vehicle"]
    place, ready_s = view.position(vehicle)
    is_working = view.vehicles.shift_end_s[vehicle] > view.now
    rows = np.flatnonzero(is_working & (has_riders | (ready_s < shifts["until_s"])))
    routes = shifts.take(rows)
    is_present = is_first_of_its_vehicle(routes)
    routes["ready_s"] = np.where(is_present, ready_s[rows], routes["ready_s"])
    routes["range_m"][is_present] = view.range_m(routes["vehicle"][is_present])
    return rows, routes, np.where(is_present[:, None], place[rows], view.terms.home[vehicle[rows]])


def is_first_of_its_vehicle(routes: Records[Route]) -> Flags:
    return np.diff(routes["vehicle"], prepend=-1) > 0
