"""Dial-a-ride instances in the format of Cordeau and Laporte (2003), and of Cordeau (2006).

The first line has the vehicles, the number of stops, the longest route, the seats and the longest ride. Each other line
is a node: its number, x, y, service time, load and window. Node 0 is the depot, and pickup i belongs to drop-off i + n.
A last line may have the depot again, with the window for the return.
"""

import codecs
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ridelab.scenarios.reading.files import decode, require_file
from ridelab.simulator import Fleet, InputError, Requests, Straight, World
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import require

LARGEST_BYTES = 2_000_000
MOST_VEHICLES = 2000
FIRST_FIELDS, NODE_FIELDS = 5, 7


@dataclass(frozen=True)
class BookedInstance:
    """Its world has a second for each unit of time, and a metre for each unit of distance."""

    name: str
    world: World
    longest_ride_s: float  # from the end of the service at the pickup to its start at the drop-off
    longest_route_s: float


def is_cordeau(path: Path) -> bool:
    """Whether a file begins with numbers, and not with TSPLIB's keywords."""
    require_file(path)
    with path.open("rb") as file:
        head = file.read(256).removeprefix(codecs.BOM_UTF8)
    return head.lstrip(b"\xff\xfe\0 \t\r\n")[:1].isdigit()


def read_cordeau(path: Path, vehicles: int | None = None) -> BookedInstance:
    limits.check(path.stat().st_size, LARGEST_BYTES, f"bytes in {path.name}", "Use a smaller instance.")
    (fleet, stops, longest_route, seats, longest_ride), nodes = _numbers(path)
    count = (len(nodes) - 1) // 2
    name = f"{path.name}: as a dial-a-ride instance, it"
    # Some copies count the requests in the first line, and not their stops.
    require(
        count and stops in (count, 2 * count), f"{name} should have {stops:g} stops, and has {len(nodes) - 1} nodes"
    )
    number, x, y, service, load, opens, closes = nodes.T
    require((number == np.arange(len(nodes))).all(), f"{name} must number its nodes from 0, in order")
    pickups, dropoffs = slice(1, count + 1), slice(count + 1, 2 * count + 1)
    is_paired = (load[pickups] > 0) & (load[pickups] == -load[dropoffs])
    require(is_paired.all(), f"{name} must set down at node {is_paired.argmin() + count + 1} what its pickup loads")
    require(
        (opens <= closes).all(), f"{name} has a window that ends before it starts, at node {(opens > closes).argmax()}"
    )
    points, last = np.column_stack([x, y]), -1 if len(nodes) % 2 == 0 else 0
    require(last == 0 or load[last] == 0, f"{name} ends with a stop that has no partner. Is a line missing?")
    size = vehicles or fleet
    limits.check(size, MOST_VEHICLES, f"vehicles in {path.name}", "Use fewer.")
    require(size >= 1 and size % 1 == 0, f"{name} needs a whole number of vehicles, and not {size:g}")
    try:
        requests = Requests(
            opens[pickups],
            points[pickups],
            points[dropoffs],
            booked_s=0.0,
            party=load[pickups],
            boarding_s=service[pickups],
            alighting_s=service[dropoffs],
            latest_pickup_s=closes[pickups],
            earliest_dropoff_s=opens[dropoffs],
            arrive_by_s=closes[dropoffs],
        )
        starts = points[[0] * int(size)]
        cars = Fleet(starts, seats=seats, shift_start_s=opens[0], shift_end_s=closes[last], end=points[last])
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    return BookedInstance(path.stem, World(requests, cars, Straight(1.0)), longest_ride, longest_route)


def _numbers(path: Path) -> tuple[list[float], np.ndarray]:
    """The first line, and a row for each node."""
    rows: list[list[float]] = []
    for number, line in enumerate(decode(path.read_bytes()).splitlines(), start=1):
        if fields := line.split():
            wanted = NODE_FIELDS if rows else FIRST_FIELDS
            try:
                rows.append(list(map(float, fields)))
                is_sound = len(fields) == wanted and np.isfinite(rows[-1]).all()
            except ValueError:
                is_sound = False
            fault = f"a dial-a-ride instance has {wanted} numbers there, and not '{line.strip()[:60]}'"
            require(is_sound, f"{path.name}, line {number}: {fault}")
    return rows[0], np.array(rows[1:]).reshape(-1, NODE_FIELDS)
