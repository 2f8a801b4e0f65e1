"""A hash of all that a policy is made of, to tell whether its stored runs are still right.

The hash starts from the policy and its options as they are in memory, and follows whatever they refer to: base
classes, methods, the globals and closures of those, and so on. It stops at installed libraries. Workers import the
user's modules anew, so the files of those modules count too. What cannot be followed makes the hash unknown.
"""

import copyreg
import hashlib
import os
import sys
from collections.abc import Iterator
from functools import cache, cached_property, reduce
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

from numba.extending import is_jitted

from ridelab.scenarios.running.identity.modules import Mentions, code_files, is_library, is_ridelab_or_python, places_of
from ridelab.scenarios.spec.strategies import Strategy
from ridelab.scenarios.spec.user_code import UserCode

# With these, code can reach other code that it does not name.
_DYNAMIC_BUILT_INS = {"eval", "exec", "globals", "__import__"}
_DYNAMIC_IMPORTS = {"import_module", "exec_module", "load_module", "run_module", "run_path", "resolve_name"}

# What Python notes in a class or a module for its own use.
_BOOKKEEPING = {
    *"__annotations__ __builtins__ __cached__ __dict__ __doc__ __file__ __firstlineno__ __loader__".split(),
    *"__module__ __orig_bases__ __parameters__ __path__ __slotnames__ __spec__ __warningregistry__".split(),
    *"__weakref__ _abc_impl".split(),
}
_CACHED_FUNCTION = type(cache(abs))


class CannotTell(Exception):
    """There is no knowing whether the policy has changed. The message says why."""


def policy_hash(strategy: Strategy, in_process: bool, libraries: dict[str, bytes]) -> str:
    """A hash that changes with the policy's code, and with any value that the code uses.

    Args:
        strategy: The policy's recipe.
        in_process: Whether it will run in this process, with the modules as they are in memory, and not in workers.
        libraries: What was found out about each library. Calls share it, so that a sweep looks at each only once.

    Raises:
        CannotTell: Some part of the policy cannot be followed.
    """
    hasher = _Hasher(in_process, libraries)
    try:
        hasher.add(strategy)
        return hasher.finish()
    except CannotTell:
        raise
    except Exception as error:  # a user's object may raise anything when it is asked for its state
        raise CannotTell(f"it uses something that cannot be inspected ({error})") from None


class _Hasher:
    def __init__(self, in_process: bool, libraries: dict[str, bytes]) -> None:
        self._libraries = libraries
        self._in_process = in_process
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}  # by id: a number, and the object, so that its id is not reused
        self._modules: set[str] = set()
        self._texts: set[str] = set()  # any of these may name an environment variable
        self._reads_environment = False

    def finish(self) -> str:
        if self._reads_environment:
            self.add({name: os.environ[name] for name in sorted(self._texts & set(os.environ))})
        return self._hash.hexdigest()

    def _write(self, kind: str, data: bytes = b"") -> None:
        self._hash.update(f"{kind} {len(data)}:".encode(errors="replace"))
        self._hash.update(data)

    # Values

    def add(self, value: Any) -> None:
        """Add a value, and all that it refers to."""
        kind = type(value)
        if value is None or kind in (bool, int, float, complex):
            self._write(repr(value))
        elif kind is str:
            self._texts.add(value)
            self._write("text", value.encode(errors="surrogatepass"))
        elif kind in (bytes, bytearray):
            self._write("bytes", value)
        elif kind is tuple:
            self._add_all("tuple", *value)
        elif kind in (set, frozenset):
            self._add_all("set", *sorted(value, key=repr))
        elif id(value) in self._seen:
            self._write(f"again {self._seen[id(value)][0]}")
        else:
            self._seen[id(value)] = (len(self._seen), value)
            self._add_object(value)

    def _add_all(self, kind: str, *values: Any) -> None:
        self._write(f"{kind} of {len(values)}")
        for value in values:
            self.add(value)

    def _add_object(self, value: Any) -> None:
        if type(value) is list:
            self._add_all("list", *value)
        elif type(value) in (dict, MappingProxyType):
            self._add_all("dict", *value.items())
        elif isinstance(value, UserCode):
            self._add_user_code(value)
        elif isinstance(value, ModuleType):
            self._add_module(value)
        elif isinstance(value, CodeType):
            self._add_all("code", *_parts_of_code(value))
        elif _is_named_in_library(value):
            self._add_library_name(value.__module__, value.__qualname__)
        elif isinstance(value, type):
            self._add_home(value.__module__)
            self._add_all("class", value.__qualname__, type(value), value.__bases__, _contents(value))
        elif isinstance(value, FunctionType):
            self._add_function(value)
        elif functions := _wrapped_functions(value):
            self._add_all(type(value).__name__, *functions)
        else:
            self._add_state(value)

    def _add_state(self, value: Any) -> None:
        """Any other object counts by what pickling would keep of it."""
        reducer = copyreg.dispatch_table.get(type(value))
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        if not isinstance(recipe, str):
            self._add_all("object", *(list(part) if isinstance(part, Iterator) else part for part in recipe))
            return
        # Pickling would keep only its name, as for a compiled function.
        module = getattr(value, "__module__", None) or type(value).__module__
        if not is_library(module):
            raise CannotTell(f"it uses {recipe}, which cannot be inspected")
        self._add_library_name(module, recipe)

    # Code in memory

    def _add_user_code(self, code: UserCode) -> None:
        self._add_all("named", code.digest, code.load())
        if code.where.endswith(".py"):
            for name, source in code.imports.files.items():
                self._add_source(name, source)
        else:
            self._add_import(code.where)

    def _add_function(self, function: FunctionType) -> None:
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        defaults = function.__defaults__, function.__kwdefaults__
        self._add_all("function", function.__code__, defaults, closure, vars(function))

        module = function.__globals__.get("__name__") or ""
        self._add_home(module)
        is_in_library = is_library(module) and getattr(sys.modules.get(module), "__dict__", 0) is function.__globals__
        if is_in_library:  # such as the wrapper that a decorator made
            return
        mentions = Mentions().add(function.__code__)
        self._note(mentions)
        self.add({name: function.__globals__.get(name) for name in sorted(mentions.variables)})
        if "argv" in mentions.attributes:
            self.add(sys.argv)
        for name in sorted(mentions.imports):
            self._add_late_import(name or module)

    def _add_late_import(self, module: str) -> None:
        """A worker will find the module as its files say. In this process it may have been changed since."""
        if not is_library(module) and (self._in_process or not places_of(module)):
            raise CannotTell(f"it imports {module} inside a function")
        self._add_import(module)

    def _add_module(self, module: ModuleType) -> None:
        self._add_home(module.__name__)
        self.add(module.__name__)
        if not is_library(module.__name__) or sys.modules.get(module.__name__) is not module:
            self.add(_contents(module))

    def _add_library_name(self, module: str, name: str) -> None:
        if name in _DYNAMIC_BUILT_INS | _DYNAMIC_IMPORTS and is_ridelab_or_python(module):
            raise CannotTell(f"it uses {name}")
        self._reads_environment |= name == "getenv"
        self._write(f"{module}.{name}")
        self._add_import(module)

    def _note(self, mentions: Mentions) -> None:
        """Look out for the ways in which code can depend on what it does not name."""
        dynamic = (mentions.variables & _DYNAMIC_BUILT_INS) | (mentions.attributes & _DYNAMIC_IMPORTS)
        if "sys" in mentions.variables and "modules" in mentions.attributes:
            dynamic.add("sys.modules")
        if dynamic:
            raise CannotTell(f"it uses {min(dynamic)}")
        self._reads_environment |= bool(mentions.attributes & {"environ", "getenv"})
        self._texts |= mentions.texts

    # Code on disk

    def _add_home(self, module: str) -> None:
        """Add the module in which something was defined. Workers are sent a script's code, and never read its file."""
        if module != "__main__":
            self._add_import(module)
        elif not any(place.is_file() for place in places_of(module)):
            raise CannotTell("it was defined in a notebook or at a prompt")

    def _add_import(self, module: str) -> None:
        """Add the files of a module's whole package. A library's many files count by their sizes and dates."""
        top = module.partition(".")[0]
        if top in self._modules or is_ridelab_or_python(top):
            return
        self._modules.add(top)
        if is_library(top):
            if top not in self._libraries:
                stats = [file.stat() for file in code_files(places_of(top))]
                self._libraries[top] = repr([(stat.st_size, stat.st_mtime_ns) for stat in stats]).encode()
            self._write(top, self._libraries[top])
            return
        self._write(f"{top} in memory" if self._in_process else top)
        for file in code_files(places_of(top)):
            self._add_source(file.name, file.read_bytes())

    def _add_source(self, name: str, source: bytes) -> None:
        self._write(name, source)
        if name.endswith(".py"):
            mentions = Mentions().add(compile(source, name, "exec", dont_inherit=True))
            self._note(mentions)
            for module in sorted(mentions.imports - {""}):
                self._add_import(module)


def _parts_of_code(code: CodeType) -> tuple[Any, ...]:
    """What compiled code does, without its file's name or its line numbers."""
    arguments = code.co_argcount, code.co_kwonlyargcount, code.co_flags
    names = code.co_names, code.co_varnames, code.co_freevars
    return code.co_code, code.co_exceptiontable, code.co_consts, names, arguments


def _contents(holder: type | ModuleType) -> dict[str, Any]:
    return {name: value for name, value in vars(holder).items() if name not in _BOOKKEEPING}


def _is_named_in_library(value: Any) -> bool:
    """Whether this is a class or a function that a library has under its own name."""
    if not isinstance(value, type | FunctionType) or not is_library(value.__module__ or ""):
        return False
    module = sys.modules.get(value.__module__)
    return reduce(lambda holder, name: getattr(holder, name, None), value.__qualname__.split("."), module) is value


def _wrapped_functions(value: Any) -> list[Any]:
    """The functions inside a property, a static method, a cached function or a Numba kernel."""
    if isinstance(value, property):
        return [value.fget, value.fset, value.fdel]
    if isinstance(value, cached_property):
        return [value.func]
    if is_jitted(value):
        return [value.py_func]
    if isinstance(value, (staticmethod, classmethod, _CACHED_FUNCTION)):
        return [value.__wrapped__]
    return []
