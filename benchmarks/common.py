"""What the benchmarks share."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from loky import ProcessPoolExecutor

from benchmarks.page import Row
from ridelab.simulator import Fleet, Requests, Straight, World

Rows = Iterator[Row]
SPEED = 4.84  # m/s: the mean of the NYC hour


class Skip(Exception):
    """A benchmark lacks its data, or a package."""


def data(name: str) -> Path:
    if not os.environ.get("RIDELAB_DATA"):
        raise Skip("set RIDELAB_DATA to the folder of public data")
    return Path(os.environ["RIDELAB_DATA"]) / name


def chicago_zones() -> list[Path]:
    return sorted(data("zones").glob("chicago_*"))


def chicago_afternoon() -> dict[str, Any]:
    """The keys under `demand` for four hours of Chicago's taxis."""
    file = data("chicago/taxi_2022-05_two_days.csv")
    return {"file": file, "zones": chicago_zones(), "start": "2022-05-17 15:00", "end": "2022-05-17 19:00"}


def nyc(
    workload: str, vehicles: int, depot: bool = False, hours: int = 1, seats: int = 1, patience: float = np.inf
) -> World:
    """The prepared NYC trips, repeated for some hours. A fleet beyond the file's 7,500 starts at the trips' ends."""
    hour = pd.read_csv(data(f"workloads/{workload}.csv"))
    trips = pd.concat([hour.assign(release=hour.release + 3600 * i) for i in range(hours)])
    origin, destination = ["origin_x", "origin_y"], ["destination_x", "destination_y"]
    requests = Requests(trips.release, trips[origin], trips[destination], patience_s=patience)
    if depot:
        starts = np.zeros((vehicles, 2))
    else:
        listed = pd.read_csv(data("workloads/nyc_vehicles.csv"))
        starts = np.resize(np.vstack([listed, hour[origin], hour[destination]]), (vehicles, 2))
    return World(requests, Fleet(starts, seats=seats), Straight(SPEED))


def with_cpu_seconds(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    began = time.process_time()
    result = work(*arguments)
    return result, time.process_time() - began


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would include the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


class Measured(NamedTuple):
    result: Any
    seconds: float  # on the clock
    megabytes: float  # the process's peak


def _measured(work: Callable[..., Any], *arguments: Any) -> Measured:
    began = time.perf_counter()
    result = work(*arguments)
    return Measured(result, time.perf_counter() - began, _peak_megabytes())


def in_new_process(work: Callable[..., Any], *arguments: Any) -> Measured:
    """Do some work in a process of its own, so that the peak memory is that work's."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(_measured, work, *arguments).result()
