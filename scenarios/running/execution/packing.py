"""Packing objects for a machine that does not have the user's files."""

import pickle
import sys
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType

import cloudpickle


def pack(thing: object) -> bytes:
    """A pickle that also holds the code of the user's own modules. A plain one would hold only their names."""
    try:
        with ExitStack() as stack:
            registered = cloudpickle.list_registry_pickle_by_value()
            for module in _modules_beside_the_script():
                if module.__name__ not in registered:
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            return bytes(cloudpickle.dumps(thing))
    except (pickle.PicklingError, TypeError):  # such a module holds a lock, say; then the workers must have it too
        return bytes(cloudpickle.dumps(thing))


def _modules_beside_the_script() -> list[ModuleType]:
    """The imported modules and packages that lie in the main script's folder, or in the working folder."""
    script = getattr(sys.modules["__main__"], "__file__", None)
    folders = {Path.cwd().resolve(), Path(script).resolve().parent if script else None}
    found = []
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        if not file or module.__name__ != name or name.partition(".")[0] in ("ridelab", "__main__"):
            continue
        path = Path(file).resolve()
        # The folder from which the import was made is one level up for each part of the name.
        levels = name.count(".") + 1 if path.stem == "__init__" else name.count(".")
        if path.suffix == ".py" and levels < len(path.parents) and path.parents[levels] in folders:
            found.append(module)
    return found
