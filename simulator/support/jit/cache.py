"""Compiled kernels on disk, each under a hash of all that went into it.

Numba's own cache watches only a kernel's file. It would go on running an old copy of what that imports.
"""

import hashlib
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import numba
import numpy as np
from filelock import FileLock
from platformdirs import user_cache_dir

from ridelab import SOURCE_FOLDER

_IMPORT = re.compile(r"^ *(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = 32
_PACKAGES = ("simulator", "policies", "analysis")


def cache_folder() -> Path:
    """Where compiled code and fetched data are kept."""
    return Path(os.environ.get("RIDELAB_CACHE") or user_cache_dir("ridelab", appauthor=False))


@cache
def fingerprint(module: str) -> str:
    """A hash of a module's source, and of every module of Ridelab that it imports, directly or not."""
    files = {module: Path(sys.modules[module].__file__ or "")}
    unread = [module]
    while unread:
        name = unread.pop()
        for imported, file in _read(name, files[name])[1].items():
            if imported not in files:
                files[imported] = file
                unread.append(imported)
    digest = hashlib.sha256(f"{sys.version_info[:2]} {numba.__version__} {np.__version__}".encode())
    for name in sorted(files):
        digest.update(_read(name, files[name])[0])
    return digest.hexdigest()[:16]


@cache
def _read(module: str, file: Path) -> tuple[bytes, dict[str, Path]]:
    """A hash of one module's source, and the files of Ridelab's modules that it names in its imports."""
    source = file.read_text("utf-8")
    package = module if file.stem == "__init__" else module.rpartition(".")[0]
    imported = {name: _own_modules()[name] for name in _imported_names(source, package) if name in _own_modules()}
    return hashlib.sha256(source.encode()).digest(), imported


@cache
def _own_modules() -> dict[str, Path]:
    """The file of each module that may have kernels, or be imported by one that has."""
    modules = {}
    for file in (file for package in _PACKAGES for file in (SOURCE_FOLDER / package).rglob("*.py")):
        parts = file.with_suffix("").parts[len(SOURCE_FOLDER.parts) :]
        modules[".".join(["ridelab", *parts]).removesuffix(".__init__")] = file
    return modules


def _imported_names(source: str, package: str) -> Iterator[str]:
    """Every dotted name that may be a module. `from a import b` gives both `a` and `a.b`."""
    for origin, names in _IMPORT.findall(source):
        origin = origin and resolve_name(origin, package)
        yield origin
        for name in re.findall(r"[\w.]+", names):
            yield f"{origin}.{name}" if origin else name


def kept(name: Path, make: Callable[[], bytes | None]) -> bytes | None:
    """The contents of a file in the cache. If there is none, or it is damaged, `make` is called and None returned.

    What `make` gives is kept for next time. Other processes that want the same file meanwhile wait for it.
    """
    file = cache_folder() / "kernels" / name
    if (contents := _sound_contents(file)) is not None:
        return contents
    with ExitStack() as stack:
        with suppress(OSError):  # without a folder to write to, each process compiles for itself
            file.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(f"{file}.lock"))
        if (contents := _sound_contents(file)) is not None:
            return contents
        if (contents := make()) is not None:
            with suppress(OSError):
                file.write_bytes(hashlib.sha256(contents).digest() + contents)
    return None


def _sound_contents(file: Path) -> bytes | None:
    """A file that is half written or damaged counts as missing. Its machine code could do anything."""
    try:
        stored = file.read_bytes()
    except OSError:
        return None
    checksum, contents = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return contents if hashlib.sha256(contents).digest() == checksum else None
