"""Old import names: of modules that have moved, and of release 1.0, which had no `ridelab.` in front.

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

PACKAGES = ("simulator", "policies", "analysis", "scenarios")

# The modules of earlier releases that are now somewhere else. A line has the old package, the new one, and the modules
# that went from the one to the other: `name`, or `old name>new name`. It leads straight to today's place.
# `from old_package import name` asks under the package's new name, so a module that left a moved package has two lines.
_MOVES = """
analysis analysis.bounds hindsight
analysis analysis.io areas>polygons authorship files>safe_writing
analysis analysis.measures own_metrics sharing work>vehicle_work
analysis analysis.page traces>driven_streets
analysis analysis.stats breakdowns comparison intervals shortfall>comparison variation wording
analysis analysis.text answers bracket>gap cases digest>overview options>policy_options provenance
analysis analysis.text service>operator_figures story>trace
analysis.bounds analysis.bounds capacity>potential
analysis.page analysis.page replay>scene
policies policies parts>splitting
policies policies.planning certificates greedy_plan problem repair
policies policies.solvers assignment subsets transport>min_cost_flow
policies.pooling policies.pooling planning>route_book
policies.rebalancing policies.rebalancing demand>forecast
policies.search policies.search on_terms>annealing
policies.search policies.solvers splitmix
scenarios scenarios cli>command commands>command
scenarios scenarios.reading.instances instances>tsplib
scenarios scenarios.reading.download downloads>http fetch>cities
scenarios scenarios.running sizing solving
scenarios scenarios.running.worlds synthetic
scenarios scenarios.spec fields loading schema strategies units user_code yaml_text
scenarios.reading scenarios.reading fetched>files opening>demand text>files
scenarios.reading scenarios.reading.download downloads>http fetch>cities
scenarios.reading scenarios.reading.demand flows>from_od_counts new_service>from_area trips>from_trips
scenarios.reading scenarios.reading.files formats sources>unpacking tables>small_table
scenarios.reading scenarios.reading.fleet shifts vehicles
scenarios.reading scenarios.reading.instances meals>grubhub
scenarios.reading scenarios.reading.maps networks plane stops>named_places zones
scenarios.reading scenarios.reading.trip_rows account>row_counts cleaning clock duplicates places>endpoints
scenarios.reading scenarios.reading.trip_rows riders>rider_columns rides>plausibility roles>column_roles
scenarios.reading scenarios.reading.trip_rows rounding>rounded_times scan selection study>infer_reading
scenarios.reading scenarios.reading.values durations geometries kept>extra_columns layouts
scenarios.reading scenarios.reading.values names>column_names numbers projection time_kinds times
scenarios.reading.formats scenarios.reading.files.formats base delimited foreign frame header parquet workbook
scenarios.reading.networks scenarios.reading.files contents>unpacking
scenarios.reading.networks scenarios.reading.maps roads>networks
scenarios.reading.networks scenarios.reading.maps.networks folders>edge_tables graphs matrices network osm tags
scenarios.reading.maps.networks scenarios.reading.files contents>unpacking
scenarios.reading.maps.networks scenarios.reading.maps roads>networks
scenarios.reading.maps.networks scenarios.reading.maps.networks folders>edge_tables
scenarios.running scenarios.running.execution cluster progress shipping>packing work>task workers
scenarios.running scenarios.running.identity hashes modules policy_hash
scenarios.running scenarios.running.plan briefing contents>fingerprint default_run experiment manifest
scenarios.running scenarios.running.plan policy_options>manifest service>fleet_notices targets
scenarios.running analysis.stats precision>intervals
scenarios.running scenarios.running.storage folders own_metrics>added_metrics reuse scenario_file store summary
scenarios.running scenarios.running.worlds appointments growth>scaling inputs matrix_model mix>fleet_mix riders>requests
scenarios.running scenarios.running.worlds road_cache road_model synthetic travel_models
scenarios.spec scenarios.spec merging>raw section>fields
simulator simulator network>travel
simulator simulator.core board>state duties legs motion queries state timing
simulator simulator.drives metric
simulator simulator.interface columns hooks orders policy view
simulator simulator.loop events processes
simulator simulator.model arguments>validation demand>requests fleet needs world
simulator simulator.record checks>audit tables
simulator simulator.spatial index
simulator simulator.support errors jit limits streams
simulator simulator.travel fitted
simulator.travel simulator terms>timetable
simulator.travel simulator.drives hours labels>hub_labels landmarks many>many_to_many metric paths places
simulator.travel simulator.drives walking>unpack_path
simulator.travel simulator.spatial index lookup search
"""
MOVED = {
    f"{old_package}.{module.partition('>')[0]}": f"{new_package}.{module.rpartition('>')[2]}"
    for old_package, new_package, *modules in map(str.split, _MOVES.strip().splitlines())
    for module in modules
}


def alias(name: str) -> None:
    """Make an old package name, and the modules under it, stand for Ridelab's. Any other name is left alone."""
    if name not in PACKAGES:
        return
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


def moved_module(package: str, name: str) -> ModuleType:
    """A package's `__getattr__`: `ridelab.simulator.view` needed no import of its own before it moved."""
    if f"{package}.{name}" not in MOVED:
        raise AttributeError(f"module 'ridelab.{package}' has no attribute '{name}'")
    return import_module(f"ridelab.{package}.{name}")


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


sys.meta_path.insert(0, _Finder())
