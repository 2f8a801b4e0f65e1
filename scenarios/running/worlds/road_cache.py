"""Prepared road networks, kept on disk by a hash of what they were made from.

A file is a pickle whose arrays follow it as plain bytes, and then a checksum. The arrays are mapped into memory, so
all the processes on a machine share one copy.
"""

import mmap
import os
import pickle
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from weakref import WeakKeyDictionary

import cloudpickle

from ridelab.analysis.manifest import Facts
from ridelab.simulator import Roads
from ridelab.simulator.support.jit import cache_folder

ALIGNMENT = 64
CHECKSUM_BYTES = 4
PIECE = 1 << 20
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
        prepared = _load(_path(key)) if _is_sound(_path(key)) else None
    except Exception:  # unpickling another release's classes can raise nearly anything
        return None
    with suppress(OSError):
        os.utime(_path(key))
    return prepared


def _checksum(file: BinaryIO, length: int) -> bytes:
    """Of the first bytes of a file. It is read in pieces, so that it need not all be in memory."""
    file.seek(0)
    checksum = 0
    for start in range(0, length, PIECE):
        checksum = zlib.crc32(file.read(min(PIECE, length - start)), checksum)
    return checksum.to_bytes(CHECKSUM_BYTES)


def _is_sound(path: Path) -> bool:
    """Kernels do not check their indexes, so a changed byte could crash one or give wrong times."""
    with path.open("rb") as file:
        return _checksum(file, path.stat().st_size - CHECKSUM_BYTES) == file.read()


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
            with partial.open("w+b") as file:
                pickle.dump((pickled, [buffer.raw().nbytes for buffer in buffers]), file)
                for buffer in buffers:
                    file.write(bytes(-file.tell() % ALIGNMENT))
                    file.write(buffer.raw())
                checksum = _checksum(file, file.tell())
                file.seek(0, os.SEEK_END)
                file.write(checksum)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    return cached(key) or prepared


def _make_room(folder: Path) -> None:
    files = {path: path.stat() for path in folder.iterdir() if path.suffix in (".roads", ".nodes", ".partial")}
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
