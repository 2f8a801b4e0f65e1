"""The import names of release 1.0, which had no `ridelab.` in front: `simulator`, `policies.rules` and so on.

An old name gives the very module that the new one does, so there is one copy of each class. Ridelab's own code uses
only the new names, which leaves the four old ones free for a user's modules.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from ridelab import _PACKAGES as PACKAGES

# The modules of release 1.0 that are now somewhere else.
MOVED = {
    "analysis.bounds.capacity": "analysis.bounds.potential",
    "analysis.page.replay": "analysis.page.scene",
    "scenarios.cli": "scenarios.command",
    "scenarios.commands": "scenarios.command",
    "scenarios.downloads": "scenarios.reading.downloads",
    "scenarios.fetch": "scenarios.reading.fetch",
    "scenarios.fields": "scenarios.spec.fields",
    "scenarios.instances": "scenarios.reading.instances",
    "scenarios.loading": "scenarios.spec.loading",
    "scenarios.schema": "scenarios.spec.schema",
    "scenarios.sizing": "scenarios.running.sizing",
    "scenarios.solving": "scenarios.running.solving",
    "scenarios.strategies": "scenarios.spec.strategies",
    "scenarios.synthetic": "scenarios.running.synthetic",
    "scenarios.units": "scenarios.spec.units",
    "scenarios.user_code": "scenarios.spec.user_code",
    "scenarios.yaml_text": "scenarios.spec.yaml_text",
    "simulator.board": "simulator.state",
    "simulator.fitted": "simulator.travel.fitted",
    "simulator.index": "simulator.travel.index",
    "simulator.metric": "simulator.travel.metric",
    "simulator.network": "simulator.travel",
}


def alias(name: str) -> None:
    """Make an old package name, and the modules under it, stand for Ridelab's. Any other name is left alone."""
    if name not in PACKAGES:
        return
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
    package = import_module(f"ridelab.{name}")
    folders = _users_folders(name)
    sys.modules[name] = _SharedName(name, package, folders) if folders else package


def new_name(old: str) -> str | None:
    """The module that an old name stands for, or None if Ridelab has no such module."""
    new = f"ridelab.{MOVED.get(old, old)}"
    try:
        return new if find_spec(new) else None
    except ModuleNotFoundError:
        return None


def _users_folders(name: str) -> list[str]:
    """Folders of this name on the import path that hold Python files, but no `__init__.py`.

    Python prefers any installed package to such a folder, so the alias would hide a user's `policies/mine.py`.
    """
    folders = [Path(entry, name).absolute() for entry in sys.path]
    return [str(folder) for folder in folders if any(folder.glob("*.py")) and not (folder / "__init__.py").exists()]


class _SharedName(ModuleType):
    """A package that has the modules in a user's folders, and otherwise the names of Ridelab's package."""

    def __init__(self, name: str, package: ModuleType, folders: list[str]) -> None:
        super().__init__(name)
        self.__path__ = folders
        self.__spec__ = ModuleSpec(name, None, is_package=True)
        self._package = package

    def __getattr__(self, name: str) -> object:
        if name not in self._package.__all__ and PathFinder.find_spec(name, self.__path__):
            return import_module(f"{self.__name__}.{name}")
        return getattr(self._package, name)


class _Finder(MetaPathFinder, Loader):
    """Answers `import simulator.engine` with `ridelab.simulator.engine`. Python alone would run the file twice."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name.startswith("ridelab.") and (moved := MOVED.get(name.removeprefix("ridelab."))):
            # `from scenarios import cli` asks for `ridelab.scenarios.cli`, since that is the package's own name.
            return ModuleSpec(name, self, loader_state=f"ridelab.{moved}")
        parent_name, _, last = name.rpartition(".")
        if parent_name.partition(".")[0] not in PACKAGES or last == "__main__":
            return None
        parent = sys.modules.get(parent_name)
        if isinstance(parent, _SharedName):
            ours = PathFinder.find_spec(name, path) is None
        else:
            ours = getattr(parent, "__name__", "").startswith("ridelab.")
        new = new_name(name) if ours else None
        return ModuleSpec(name, self, loader_state=new) if new else None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


_FINDER = _Finder()
