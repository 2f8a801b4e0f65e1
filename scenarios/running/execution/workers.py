"""Ways to get tasks done on this machine: in this process, or in several others."""

import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Any, Protocol

import cloudpickle

from ridelab.scenarios.running.execution import start_worker
from ridelab.scenarios.running.execution.task import NO_KEYBOARD, Outcome, perform
from ridelab.scenarios.running.plan.experiment import Task, Variant
from ridelab.scenarios.running.worlds.road_cache import SharingPickler
from ridelab.simulator.support.jit import on_compile

Outcomes = Iterator[tuple[Task, Outcome] | None]
DIED = "The worker process died during this run. It may have run out of memory, or the policy may have crashed it."

_POLL_S = 0.5
_ONE_THREAD_EACH = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}

# Files in a temporary folder that the parent and its workers share.
_VARIANTS_FILE = "variants"  # the pickled experiment, written once and read by each worker
_COMPILING_FILE = "compiling"  # a worker creates it when it compiles a kernel, and the parent removes it


class Workers(Protocol):
    """What the runner needs of a way to get tasks done."""

    def outcomes(self, tasks: Iterable[Task]) -> Outcomes:
        """Yields each task with its outcome as it finishes, and None now and then while it waits."""

    def close(self) -> None:
        """Stop the workers, even in the middle of a task."""


class InProcess:
    """Does the tasks one after another, in this process."""

    def __init__(self, variants: list[Variant]) -> None:
        self.variants = variants

    def outcomes(self, tasks: Iterable[Task]) -> Outcomes:
        for task in tasks:
            outcome = perform(self.variants, task)
            if outcome.failure == NO_KEYBOARD:  # this process has one, so the user has quit the debugger
                raise KeyboardInterrupt
            yield task, outcome

    def close(self) -> None:
        pass


class Processes:
    """Does the tasks in other processes. Each is a pool of its own, so that its death costs only one run."""

    def __init__(self, variants: list[Variant], jobs: int) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="ridelab-", ignore_cleanup_errors=True)
        self._folder = Path(self._scratch.name)
        with (self._folder / _VARIANTS_FILE).open("wb") as file:
            SharingPickler(file).dump(variants)
        self._pools: list[Any] = [None] * jobs  # each is started by its first task

    def have_compiled(self) -> bool:
        """Whether any worker has compiled a kernel since this was last asked."""
        try:
            (self._folder / _COMPILING_FILE).unlink()
        except OSError:
            return False
        return True

    def outcomes(self, tasks: Iterable[Task]) -> Outcomes:
        waiting = iter(tasks)
        running: dict[Future[Outcome], tuple[int, Task]] = {}

        def give_next_task(worker: int) -> None:
            task = next(waiting, None)
            if task is not None:
                running[self._submit(worker, task)] = (worker, task)

        for worker in range(len(self._pools)):
            give_next_task(worker)
        while running:
            done = wait(running, timeout=_POLL_S, return_when=FIRST_COMPLETED).done
            yield None
            for future in done:
                worker, task = running.pop(future)
                give_next_task(worker)  # first, so that it works while this outcome is stored
                yield task, _outcome_of(future)

    def _submit(self, worker: int, task: Task) -> Future[Outcome]:
        """Send a task to a worker, which is started if it is new or has died."""
        from loky import BrokenProcessPool, ProcessPoolExecutor

        if self._pools[worker]:
            try:
                return self._pools[worker].submit(_perform_in_worker, self._folder, task)
            except BrokenProcessPool:
                self._pools[worker].shutdown(kill_workers=True)
        self._pools[worker] = ProcessPoolExecutor(
            max_workers=1, initializer=start_worker, initargs=(self._folder, os.getpid()), env=_ONE_THREAD_EACH
        )
        return self._pools[worker].submit(_perform_in_worker, self._folder, task)

    def close(self) -> None:
        for pool in self._pools:
            if pool:
                pool.shutdown(kill_workers=_can_kill_workers())
        self._scratch.cleanup()


def _can_kill_workers() -> bool:
    """loky kills with psutil, or else with `pgrep`, and hangs if it has neither. It is safer to let them finish."""
    try:
        import psutil  # noqa: F401
    except ImportError:
        return False
    return True


def _outcome_of(future: Future[Outcome]) -> Outcome:
    from loky import BrokenProcessPool

    try:
        return future.result()
    except BrokenProcessPool as error:
        _, _, exit_codes = str(error).partition("exit codes")
        return Outcome(failure=f"{DIED}\n{error.__cause__ or exit_codes}".strip())


# The rest of this module runs in a worker.

_variants: list[Variant] = []


def set_up_worker(folder: Path, parent_id: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business
    if os.name != "nt":  # on Windows a launcher may stand between, and the parent's id outlives it
        threading.Thread(target=_exit_when_orphaned, args=(parent_id,), daemon=True).start()
    sys.stdout = sys.stderr  # a policy's prints must not mix with the table
    with (folder / _VARIANTS_FILE).open("rb") as file:
        _variants[:] = cloudpickle.load(file)


def _exit_when_orphaned(parent_id: int) -> None:
    """A parent that is killed cannot stop its workers, so they watch for that themselves."""
    while os.getppid() == parent_id:
        time.sleep(_POLL_S)
    os._exit(1)


def _perform_in_worker(folder: Path, task: Task) -> Outcome:
    with on_compile((folder / _COMPILING_FILE).touch, once=False):
        return perform(_variants, task)
