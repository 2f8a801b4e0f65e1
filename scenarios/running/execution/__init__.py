"""Getting runs done: in this process, in workers or on a cluster."""

import gc
from importlib import import_module
from pathlib import Path


def collect_garbage_rarely() -> None:
    """For a process that is Ridelab's own. The libraries make a million objects, which each collection looks at."""
    gc.set_threshold(50_000)


def start_worker(folder: Path, parent_id: int) -> None:
    """A worker's first call. It stands here, so that it comes before the heavy imports."""
    collect_garbage_rarely()
    import_module(f"{__name__}.workers").set_up_worker(folder, parent_id)
