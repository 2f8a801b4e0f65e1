"""The user's own policy code: loading it, telling when it has changed, and carrying it to a worker."""

import hashlib
import importlib
import inspect
import re
import sys
import tempfile
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from ridelab import old_names
from ridelab.scenarios.reading.files import require_file
from ridelab.scenarios.spec.user_imports import Imports, find_imports
from ridelab.simulator import InputError
from ridelab.simulator.support.errors import suggest

_BREAKPOINT = re.compile(rb"^[^#\n]*\b(breakpoint|set_trace|post_mortem)\s*\(", re.MULTILINE)


def describe_failure(error: BaseException, inside: str | None = None) -> str:
    """An exception in one line, with the place in the code that raised it: the last one `inside` a file, if any."""
    text = f"{type(error).__name__}: {error}"
    frames = traceback.extract_tb(error.__traceback__)
    if not frames or isinstance(error, SyntaxError):  # a SyntaxError names its own place
        return text
    frame = next((frame for frame in reversed(frames) if frame.filename == inside), frames[-1])
    return f"{text} ({Path(frame.filename).name}, line {frame.lineno})"


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="ridelab-code-")


@dataclass(frozen=True)
class UserCode:
    """A class in a file, whose source is held here; or in an installed module, whose source is only hashed."""

    where: str  # the file's path, or the module's name
    name: str
    imports: Imports

    @classmethod
    def find(cls, use: str, kind: str = "class") -> "UserCode":
        """The code that `file.py:Class` or `module:Class` names. It is run once, to check it."""
        where, _, name = use.rpartition(":")
        is_file = where.endswith(".py")
        if is_file:
            require_file(Path(where))
        try:
            code = cls(where, name, find_imports(Path(where)) if is_file else _source_of_module(where))
            module = code._module()
        except (Exception, SystemExit) as error:
            raise InputError(f"{Path(where).name} cannot be loaded: {describe_failure(error)}") from None
        if not hasattr(module, name):
            classes = inspect.getmembers(module, inspect.isclass if kind == "class" else inspect.isfunction)
            own = [key for key, value in classes if value.__module__ == module.__name__]
            raise InputError(f"{Path(where).name} has no {kind} '{name}'. {suggest(name, own)}")
        return code

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(sorted(self.imports.files.items())).encode()).hexdigest()

    @property
    def has_breakpoint(self) -> bool:
        """Whether any of its files has a line of code that starts a debugger."""
        return any(_BREAKPOINT.search(source) for source in self.imports.files.values())

    def load(self) -> Any:
        return getattr(self._module(), self.name)

    def _folder(self) -> Path:
        """Where the files are: their own folder if it still holds them unchanged, or else a copy."""
        files = self.imports.files
        folder = Path(self.where).parent
        if all((folder / name).is_file() and (folder / name).read_bytes() == data for name, data in files.items()):
            return folder
        folder = Path(_scratch().name) / self.digest[:16]
        for name, data in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
        return folder

    def _module(self) -> ModuleType:
        """A file is run afresh each time, so that no run sees what an earlier one left in its globals."""
        if not self.where.endswith(".py"):
            return importlib.import_module(self.where)
        folder = self._folder()
        main, *helpers = self.imports.files
        helper_modules = {name.removesuffix(".py").partition("/")[0] for name in helpers}
        module = ModuleType(f"ridelab_user_{self.digest[:12]}")
        module.__file__ = str(folder / main)
        sys.modules[module.__name__] = module
        with _keeping_modules(old_names.PACKAGES), _writing_no_bytecode():
            for name in _loaded(helper_modules | self.imports.old_names):
                del sys.modules[name]
            for name in self.imports.old_names - helper_modules:
                old_names.alias(name)
            if helpers:
                sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
                importlib.invalidate_caches()
            exec(compile(self.imports.files[main], module.__file__, "exec"), vars(module))
        return module


def _source_of_module(name: str) -> Imports:
    file = inspect.getsourcefile(importlib.import_module(name))
    return Imports({name: Path(file).read_bytes() if file else b""})


def _loaded(packages: Iterable[str]) -> dict[str, ModuleType]:
    """The modules of these names that have been imported, with those inside them."""
    wanted = set(packages)
    return {name: module for name, module in list(sys.modules.items()) if name.partition(".")[0] in wanted}


@contextmanager
def _writing_no_bytecode() -> Iterator[None]:
    """Python would go on using a helper's cached bytecode after an edit that keeps its size, in the same second."""
    before = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.dont_write_bytecode = before


@contextmanager
def _keeping_modules(packages: Iterable[str]) -> Iterator[None]:
    """A policy file and the script that runs it may mean different things by `policies`. The script keeps its own."""
    before = _loaded(packages)
    try:
        yield
    finally:
        for name in _loaded(before):
            del sys.modules[name]
        sys.modules.update(before)
