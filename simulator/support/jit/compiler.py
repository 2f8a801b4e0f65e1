"""How a kernel is compiled. This relies on Numba's insides, and `tests/simulator/test_jit.py` checks it.

Left to itself, Numba optimises each function together with all that it calls, makes machine code of that, and wraps it
for Python. A function at the end of a chain of ten calls is then compiled ten times, and so is code that no run
reaches. So here a kernel is compiled in one of three forms, by who calls it:

- A *part*, for another kernel. It is only translated to LLVM's language, and becomes machine code inside its caller.
- An *entry*, for Python.
- A *routine*, for the callers of an `on_demand` kernel. They hold only its name, and look it up at their first call.
"""

import gc
import hashlib
import pickle
import typing
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler, event, imputils, itanium_mangler, registry, serialize
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.core.typing import make_concrete_template, signature
from numba.extending import as_numba_type

from ridelab.simulator.support.jit.cache import fingerprint, kept

IS_OFF: bool = numba.config.DISABLE_JIT  # type: ignore[attr-defined]
COMPILING = "ridelab:compile"  # the event of a kernel that is not in the cache
PART, ENTRY, ROUTINE = "part", "entry", "routine"

Types = tuple[Any, ...]  # Numba's, of some arguments
Dispatcher: Any = registry.CPUDispatcher  # its stubs do not cover its insides


class Kernel(Dispatcher):
    """A function that is compiled for each kind of arguments that it is given, from Python or from any Numba code."""

    def __init__(
        self,
        function: Callable[..., Any],
        makes_arrays: bool = False,
        inline: bool = False,
        fastmath: bool = False,
        on_demand: bool = False,
        thorough: bool = False,
    ) -> None:
        options = {"_nrt": makes_arrays, "forceinline": inline, "fastmath": fastmath, "error_model": "numpy"}
        super().__init__(function, targetoptions=options | {"nopython": True, "nogil": True, "no_cfunc_wrapper": True})
        self._on_demand = on_demand
        # Where sums may be reordered, their last digits depend on each pass. So those kernels get all of Numba's.
        self._library = JITCodeLibrary if fastmath or thorough else _Whole
        self._part_library = _OptimisedPart if fastmath else _Part
        self._fingerprint = fingerprint(function.__module__)  # now, since the files may be edited while this runs
        self._calls: dict[Types, Any] = {}  # the signatures with which other kernels call it
        self._routines: dict[Types, Any] = {}

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    def stand_in_for(self, function: Any) -> None:
        """Have compiled code that calls a plain function call this kernel."""
        function.kernel = self  # Numba holds it only weakly
        self.typingctx.insert_global(function, self._numba_type_)

    # What Numba asks of a dispatcher

    @global_compiler_lock
    def compile(self, arguments: Types) -> Callable[..., Any]:
        """The function that Python calls with such arguments."""
        if arguments not in self.overloads:
            self.add_overload(self._in_form(ENTRY, arguments))
        return self.overloads[arguments].entry_point

    def get_call_template(self, arguments: Types, keywords: dict[str, types.Type]) -> tuple[Any, ...]:
        """Prepare for a call from code that is being compiled. One part serves for all constants of a type."""
        python_signature, arguments = self.fold_argument_types(arguments, keywords)
        arguments = tuple(map(_without_constants, arguments))
        if arguments not in self._calls:
            if self._on_demand:
                result, call = self._declared_result(), self._call_routine
            else:
                part = self._in_form(PART, arguments)
                result, call = part.fndesc.restype, partial(self._call_part, part)
            self.targetctx.insert_func_defn([(call, (self, arguments), arguments)])
            self._calls[arguments] = signature(result, *arguments)
        return make_concrete_template(self.__name__, self, [self._calls[arguments]]), python_signature, arguments, {}

    def get_overload(self, arguments: Types) -> Any:
        """The key under which `get_call_template` has left the way to make the call."""
        return self, tuple(arguments)

    # The three forms

    def _in_form(self, form: str, arguments: Types) -> Any:
        """Load the kernel from the cache, or else compile it."""
        context = self.targetctx
        rtsys.initialize(context)
        made = []

        def make() -> bytes | None:
            with event.trigger_event(COMPILING):
                made.append(self._compile(form, arguments, name))
            return _packed(form, made[0])

        settings = numba.config.BOUNDSCHECK, context.codegen().magic_tuple()  # type: ignore[attr-defined]
        name = f"{self.__name__}_{_digest(self._fingerprint, self.__module__, form, arguments, settings)}"
        packed = kept(Path(self._fingerprint, name), make)
        return made[0] if packed is None else _unpacked(form, packed, context)

    def _compile(self, form: str, arguments: Types, name: str) -> Any:
        flags: Any = compiler.Flags()
        self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
        flags.no_cpython_wrapper = form != ENTRY
        flags.no_compile = form == PART
        library = (self._part_library if form == PART else self._library)(self.targetctx.codegen(), self.__name__)
        library.enable_object_caching()
        result = self._declared_result() if self._on_demand else None
        context = self.targetctx.subtarget(mangler=partial(_symbol, name))
        collects = gc.isenabled()
        gc.disable()  # compiling makes millions of objects, and each collection would look at all of Numba's
        try:
            return compiler.compile_extra(self.typingctx, context, self.py_func, arguments, result, flags, {}, library)
        finally:
            if collects:
                gc.enable()

    def _declared_result(self) -> types.Type:
        return _numba_type(self.py_func.__annotations__["return"])

    @global_compiler_lock
    def _address_of_routine(self, arguments: Types) -> int:
        """Compiled code calls this, the first time that it reaches a call of the kernel."""
        if arguments not in self._routines:
            self._routines[arguments] = self._in_form(ROUTINE, arguments)
        routine = self._routines[arguments]
        return routine.library.get_pointer_to_function(routine.fndesc.llvm_func_name)

    def _call_part(self, part: Any, context: Any, builder: Any, called: Any, values: Any) -> Any:
        """Write the code of one call. A caller that counts references needs one to each array that it is handed."""
        context.add_linking_libs([part.library])
        result = imputils.user_function(part.fndesc, [])(context, builder, called, values)
        if self.targetoptions["_nrt"]:
            return result
        return imputils.impl_ret_borrowed(context, builder, called.return_type, result)

    def _call_routine(self, context: Any, builder: Any, called: Any, values: Any) -> Any:
        """Write the code of one call: look the routine up unless that has been done, and call it."""
        name = f"ridelab.{self.__name__}.{_digest(self._fingerprint, self.__module__, called.args)}"
        if name not in builder.module.globals:
            _write_lookup(context, builder.module, name, (Kernel._address_of_routine, self, called.args))
        address = builder.module.globals[name]
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(address))):
            builder.call(builder.module.globals[f"{name}.look_up"], [])
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(address))):
                context.call_conv.return_exc(builder)  # such as Ctrl-C while it was compiled
        convention = context.call_conv
        kind = convention.get_function_type(called.return_type, called.args)
        routine = builder.bitcast(builder.load(address), kind.as_pointer())
        status, result = convention.call_function(builder, routine, called.return_type, called.args, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result


def _write_lookup(context: Any, module: ir.Module, name: str, python_call: tuple[Any, ...]) -> None:
    """Give a module the variable `name`, and a function that sets it to the address that a call in Python returns."""
    address = ir.GlobalVariable(module, cgutils.voidptr_t, name)
    address.initializer = cgutils.voidptr_t(None)
    look_up = ir.Function(module, ir.FunctionType(ir.VoidType(), []), f"{name}.look_up")
    address.linkage = look_up.linkage = "linkonce_odr"
    look_up.attributes.add("noinline")
    look_up.attributes.add("cold")
    builder = ir.IRBuilder(look_up.append_basic_block())
    python = context.get_python_api(builder)
    lock = python.gil_ensure()
    function, arguments = (python.unserialize(python.serialize_object(x)) for x in (python_call[0], python_call[1:]))
    found = python.call(function, arguments)
    with cgutils.if_likely(builder, cgutils.is_not_null(builder, found)):
        builder.store(python.long_as_voidptr(found), address)
    for reference in function, arguments, found:
        python.decref(reference)
    python.gil_release(lock)
    builder.ret_void()


class _OptimisedPart(JITCodeLibrary):
    """LLVM's code for a function and all that it calls, which is never made into machine code by itself."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _Part(_OptimisedPart):
    """The same, left for its caller to optimise."""

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass


class _Whole(JITCodeLibrary):
    """The machine code of an entry or a routine."""

    _optimize_functions = _Part._optimize_functions

    def _optimize_final_module(self) -> None:
        """At level 3, LLVM copies a loop for each condition in it that does not change. That can take minutes."""
        config: Any = numba.config
        usual, config.OPT = config.OPT, min(config.OPT, config._OptLevel(2))
        try:
            super()._optimize_final_module()
        finally:
            config.OPT = usual


class _LoadedPart(NamedTuple):
    fndesc: Any
    library: _Part


def _packed(form: str, compiled: Any) -> bytes | None:
    """What the cache keeps of a compiled kernel. Nothing if its code holds an address in this process."""
    if compiled.library.has_dynamic_globals:
        return None
    if form != PART:
        return serialize.dumps(compiled._replace(type_annotation="")._reduce())
    compiled.fndesc.typemap = compiled.fndesc.calltypes = None
    return serialize.dumps((compiled.fndesc, compiled.library._get_module_for_linking().as_bitcode()))


def _unpacked(form: str, packed: bytes, context: Any) -> Any:
    if form != PART:
        return compiler.CompileResult._rebuild(context, *pickle.loads(packed))
    description, bitcode = pickle.loads(packed)
    library = _Part(context.codegen(), description.qualname)
    library._shared_module = llvm.parse_bitcode(bitcode)
    library._finalized = True
    return _LoadedPart(description, library)


def _symbol(variant: str, name: str, arguments: Types, **details: Any) -> str:
    """A function's name in LLVM. Numba would spell its arguments' types out, in thousands of letters."""
    return itanium_mangler.mangle(f"{name}_{_digest(variant, arguments, details)}", ())


def _digest(*things: Any) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:16]


def _without_constants(kind: Any) -> types.Type:
    if isinstance(kind, types.NamedTuple | types.NamedUniTuple):
        return types.BaseTuple.from_types([_without_constants(field) for field in kind], kind.instance_class)
    return types.unliteral(kind)


def _numba_type(annotation: Any) -> types.Type:
    """For None, a number, and tuples of numbers, which may be named and nested."""
    if hasattr(annotation, "_fields"):
        return types.BaseTuple.from_types(list(map(_numba_type, annotation.__annotations__.values())), annotation)
    if typing.get_origin(annotation) is tuple:
        return types.BaseTuple.from_types(list(map(_numba_type, typing.get_args(annotation))))
    return types.none if annotation is None else as_numba_type(annotation)
