"""Which modules some code needs, and whether each is an installed library or the user's own."""

import dis
import sys
from dataclasses import dataclass, field
from importlib.machinery import all_suffixes
from importlib.util import find_spec
from pathlib import Path
from types import CodeType

from ridelab import SOURCE_FOLDER
from ridelab.old_names import PACKAGES

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


@dataclass
class Mentions:
    """The names and texts in some compiled code, and in the functions that are defined inside it."""

    variables: set[str] = field(default_factory=set)  # global or built-in
    attributes: set[str] = field(default_factory=set)  # also what `from module import ...` takes
    imports: set[str] = field(default_factory=set)  # top-level modules; "" stands for a relative import
    texts: set[str] = field(default_factory=set)

    def add(self, code: CodeType) -> "Mentions":
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for position, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                leading_dots = steps[position - 2].argval
                self.imports.add("" if leading_dots else step.argval.partition(".")[0])
            elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
                self.variables.add(step.argval)
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"):
                self.attributes.add(step.argval)
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                self.add(constant)
            elif isinstance(constant, str):
                self.texts.add(constant)
        return self


def places_of(module: str) -> list[Path]:
    """The file or the folders of a module's top-level package, if it has any. Nothing is imported to find them."""
    top = module.partition(".")[0]
    if top in sys.modules:
        names = getattr(sys.modules[top], "__dict__", {})
        folders, file = names.get("__path__"), names.get("__file__")
    elif top and (spec := find_spec(top)):
        folders, file = spec.submodule_search_locations, spec.origin if spec.has_location else None
    else:
        return []
    if folders:
        return [Path(folder) for folder in folders]
    return [Path(file)] if file else []


def code_files(places: list[Path]) -> list[Path]:
    """The files among these places, and the Python modules in the folders among them."""
    suffixes = tuple(suffix for suffix in all_suffixes() if suffix != ".pyc")
    files = []
    for place in places:
        if place.is_dir():
            files += sorted(file for file in place.rglob("*") if file.name.endswith(suffixes))
        else:
            files.append(place)
    return files


def is_ridelab_or_python(module: str) -> bool:
    """Whether a module is part of Ridelab, under its new name or an old one, or of Python's standard library."""
    top = module.partition(".")[0]
    if top == "ridelab":
        return True
    places = places_of(top)
    if top in PACKAGES:
        root = SOURCE_FOLDER.resolve()
        return all(place.resolve() in (root / top, root / "old_names" / top) for place in places)
    python_folders = [Path(sys.base_prefix).resolve(), Path(sys.base_exec_prefix).resolve()]
    inside_python = all(any(map(place.resolve().is_relative_to, python_folders)) for place in places)
    return top in sys.stdlib_module_names and inside_python


def is_library(module: str) -> bool:
    """Whether a module came with Python or was installed. An editable install is the user's own code."""
    if is_ridelab_or_python(module):
        return True
    places = places_of(module)
    is_installed = bool(places) and all(_LIBRARY_FOLDERS.intersection(place.parts) for place in places)
    return is_installed and module != "__main__"
