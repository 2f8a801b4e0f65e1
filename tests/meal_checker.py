"""A checker of meal-delivery solutions by the published rules. It imports nothing of Ridelab's, and counts minutes."""

import math
from pathlib import Path


def _rows(path, separator=None):
    return [line.split(separator) for line in Path(path).read_text().splitlines()[1:] if line.strip()]


def check(instance, solution):
    """Raises AssertionError on a broken rule. Returns the solution's figures."""
    instance, solution = Path(instance), Path(solution)
    [[speed, pickup_service, dropoff_service, target, _, per_order, per_hour]] = [
        map(float, row) for row in _rows(instance / "instance_parameters.txt", "\t")
    ]
    where = {name: (float(x), float(y)) for name, x, y in _rows(instance / "restaurants.txt")}
    orders, shifts = {}, {}
    for name, x, y, placed, restaurant, ready in _rows(instance / "orders.txt"):
        where[name], orders[name] = (float(x), float(y)), (float(placed), restaurant, float(ready))
    for name, x, y, on, off in _rows(instance / "couriers.txt"):
        where[name], shifts[name] = (float(x), float(y)), (float(on), float(off))

    stays = {name: [[name, on, math.inf]] for name, (on, _) in shifts.items()}  # where, from when, and until when
    for courier, departure, origin, destination in _rows(solution / "solution_info_couriers.txt"):
        last = stays[courier][-1]
        assert last[0] == (courier if origin == "0" else origin), "a courier jumps"
        assert float(departure) >= last[1], "a courier leaves before arriving"
        last[2] = float(departure)
        minutes = math.ceil(math.dist(where[last[0]], where[destination]) / speed)
        stays[courier].append([destination, last[2] + minutes, math.inf])

    def is_served_at(courier, place, time, service):
        half = service / 2 - 1e-3
        return any(at == place and since + half <= time <= until - half for at, since, until in stays[courier])

    delivered = {row[0]: (*map(float, row[1:5]), row[5]) for row in _rows(solution / "solution_info_orders.txt")}
    bundles = sorted(_rows(solution / "solution_info_assignments.txt"), key=lambda row: float(row[1]))
    assert sorted(order for bundle in bundles for order in bundle[3:]) == sorted(delivered), (
        "an order is in two bundles"
    )
    done = dict.fromkeys(shifts, -math.inf)
    for assigned, pickup, courier, *names in bundles:
        assigned, pickup = float(assigned), float(pickup)
        restaurants = {orders[name][1] for name in names}
        assert len(restaurants) == 1, "a bundle comes from two restaurants"
        assert is_served_at(courier, *restaurants, pickup, pickup_service), "the courier is not there for a pickup"
        assert done[courier] < pickup <= shifts[courier][1], "a pickup is after the shift, or inside another bundle"
        done[courier] = pickup
        for name in names:
            placed, _, ready = orders[name]
            *times, dropoff, carrier = delivered[name]
            assert (times, carrier) == ([placed, ready, pickup], courier), "the files disagree"
            assert placed <= assigned <= pickup and ready <= pickup, "an order is taken too early"
            assert dropoff > done[courier], "the drop-offs are out of sequence"
            assert is_served_at(courier, name, dropoff, dropoff_service), "the courier is not there for a drop-off"
            done[courier] = dropoff

    click_to_door = [dropoff - placed for placed, _, _, dropoff, _ in delivered.values()]
    carried = [row[4] for row in delivered.values()]
    return {
        "undelivered": len(orders) - len(delivered),
        "click_to_door": sum(click_to_door) / len(delivered),
        "ready_to_pickup": sum(pickup - ready for _, ready, pickup, _, _ in delivered.values()) / len(delivered),
        "over_target": 1 - sum(minutes <= target for minutes in click_to_door) / len(orders),
        "orders_per_bundle": len(delivered) / len(bundles),
        "pay": sum(
            max(per_order * carried.count(name), per_hour * (off - on) / 60) for name, (on, off) in shifts.items()
        ),
    }
