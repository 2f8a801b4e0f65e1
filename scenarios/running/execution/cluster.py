"""Getting tasks done on a Dask cluster. Workers are sent everything, and send everything back: no disk is shared."""

import uuid
import warnings
from collections.abc import Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import Any

import cloudpickle

from ridelab.scenarios.running.execution.packing import pack
from ridelab.scenarios.running.execution.task import Outcome, perform
from ridelab.scenarios.running.execution.workers import DIED, Outcomes
from ridelab.scenarios.running.plan.experiment import Task, Variant, source_digest
from ridelab.simulator import InputError

CONNECT_S = 10
_unpacked: dict[str, list[Variant]] = {}  # in a worker: the experiment that it last worked on


def _perform(key: str, packed: bytes, digest: str, task: Task) -> Outcome:
    if digest != source_digest():
        return Outcome(failure="a worker has another version of Ridelab; install the same one everywhere", refused=True)
    variants = _unpacked.get(key)
    if variants is None:
        _unpacked.clear()
        variants = _unpacked[key] = cloudpickle.loads(packed)
    return perform(variants, task)


class Cluster:
    def __init__(self, variants: list[Variant], address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs the Dask extra: in the checkout, pip install '.[dask]'") from None
        self._dask = distributed
        try:
            self._client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address} ({error}). Start one, or check the address"
            ) from None
        self._key = f"ridelab-{uuid.uuid4().hex}"
        self._packed = pack(variants)

    def _threads(self) -> int:
        try:
            return int(sum(self._client.nthreads().values()))
        except OSError:
            raise InputError(
                "the Dask scheduler is gone. Finished runs are kept, and the same command resumes"
            ) from None

    def outcomes(self, tasks: Iterable[Task]) -> Outcomes:
        queue = iter(tasks)
        running: dict[Any, Task] = {}
        # The input is a task of its own, not scattered data, so the scheduler can send it again after a worker dies.
        with warnings.catch_warnings(action="ignore"):  # Dask warns of a large task, which is meant
            packed = self._client.submit(bytes, self._packed, key=self._key)
        while True:
            # Few at a time: memory stays flat, and Dask blames a death on the tasks that a worker holds.
            free_threads = max(self._threads(), 1) - len(running)
            for task in islice(queue, max(free_threads, 0)):
                key = f"{self._key}-{task.name}"
                running[self._client.submit(_perform, self._key, packed, source_digest(), task, key=key)] = task
            if not running:
                return
            with self._client.as_current(), suppress(TimeoutError, CancelledError):
                self._dask.wait(list(running), timeout=0.5, return_when="FIRST_COMPLETED")
            yield None
            for future in [future for future in running if future.done()]:
                yield running.pop(future), self._outcome(future)

    def _outcome(self, future: Any) -> Outcome:
        try:
            outcome: Outcome = future.result()
        except self._dask.KilledWorker:
            return Outcome(failure=DIED)
        except (Exception, CancelledError) as error:
            return Outcome(failure=f"The cluster could not do this run: {type(error).__name__}: {error}")
        return outcome

    def close(self) -> None:
        self._client.close()
