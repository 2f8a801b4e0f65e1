"""Prepared road networks, kept on disk by a hash of what they were made from.

A file is a pickle whose arrays follow it as plain bytes. They are mapped into memory and not read, so loading takes no
time, and all the processes on a machine share one copy.
"""

import mmap
import os
import pickle
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import cloudpickle

from ridelab.analysis.manifest import Facts
from ridelab.simulator import Roads
from ridelab.simulator.support.jit import cache_folder

ALIGNMENT = 64
MOST_BYTES = 4_000_000_000  # beyond this, the files that have gone unused for longest are removed
IN_USE_S = 86_400  # but not one that was used this recently, since a worker may yet want it

_FILES: WeakKeyDictionary[Roads, Path] = WeakKeyDictionary()


class Prepared(NamedTuple):
    roads: Roads
    hourly_speed: tuple[float, ...]
    facts: Facts


def _path(key: str) -> Path:
    return cache_folder() / "roads" / f"{key[:32]}.roads"


def cached(key: str) -> Prepared | None:
    """None if there is no such file, or it is damaged."""
    try:
        prepared = _load(_path(key))
    except Exception:  # unpickling what is cut short can raise nearly anything
        return None
    with suppress(OSError):
        os.utime(_path(key))
    return prepared


def _load(path: Path) -> Prepared:
    with path.open("rb") as file:
        pickled, sizes = pickle.load(file)
        position = file.tell()
        mapped = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    buffers = []
    for size in sizes:
        position += -position % ALIGNMENT
        buffers.append(mapped[position : position + size])
        position += size
    if position != len(mapped):
        raise EOFError(path)
    prepared: Prepared = pickle.loads(pickled, buffers=buffers)
    _FILES[prepared.roads] = path
    return prepared


def keep(key: str, prepared: Prepared) -> Prepared:
    """Store it, and return it as it is loaded from there. If the cache cannot be written, return it as it is."""
    path, buffers = _path(key), list[pickle.PickleBuffer]()
    partial = path.with_suffix(f".{os.getpid()}.partial")
    pickled = pickle.dumps(prepared, protocol=5, buffer_callback=buffers.append)
    with suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            _make_room(path.parent)
            with partial.open("wb") as file:
                pickle.dump((pickled, [buffer.raw().nbytes for buffer in buffers]), file)
                for buffer in buffers:
                    file.write(bytes(-file.tell() % ALIGNMENT))
                    file.write(buffer.raw())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    return cached(key) or prepared


def _make_room(folder: Path) -> None:
    files = {path: path.stat() for path in folder.iterdir() if path.suffix in (".roads", ".partial")}
    total = 0
    for path in sorted(files, key=lambda path: -files[path].st_mtime):
        total += files[path].st_size
        if total > MOST_BYTES and files[path].st_mtime < time.time() - IN_USE_S:
            path.unlink()


def _roads_in(path: Path) -> Roads:
    return _load(path).roads


class SharingPickler(cloudpickle.Pickler):
    """For other processes on this machine: it passes a cached network by its file's name."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, Roads) and thing in _FILES:
            return _roads_in, (_FILES[thing],)
        return super().reducer_override(thing)
