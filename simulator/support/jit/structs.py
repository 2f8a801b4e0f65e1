"""A mutable object for kernels. It is Numba's `StructRef`, made readable by kernels that count no references."""

import typing
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

from numba import types
from numba.core import cgutils, imputils
from numba.core.datamodel import models
from numba.core.runtime.context import NRTContext
from numba.core.typing.templates import AttributeTemplate
from numba.experimental import structref
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, lower_setattr_generic, register_model

from ridelab.simulator.support.jit import direct, kernel, type_of
from ridelab.simulator.support.jit.compiler import IS_OFF


@typing.dataclass_transform(kw_only_default=True)
class Struct:
    """Declare the fields as in a dataclass. Python gives them, always of the same types, and only kernels read them.

    Python must pass a struct to a `kernel`, and not to a leaf, which would never let go of it.
    """

    def __new__(cls, **fields: Any) -> Any:
        if IS_OFF:
            return SimpleNamespace(**fields)
        values = tuple(map(fields.__getitem__, cls.__annotations__))
        if cls not in _MAKERS:
            kind = _Type(list(zip(cls.__annotations__, map(type_of, values), strict=True)))
            _MAKERS[cls] = partial(direct(_make, kind, values), kind)
        return _MAKERS[cls](values)


class _Type(types.StructRef):
    pass


_MAKERS: dict[type, Callable[..., Any]] = {}
register_model(_Type)(models.StructRefModel)
structref.define_boxing(_Type, structref.StructRefProxy)


@kernel
def _make(kind: Any, values: tuple[Any, ...]) -> Any:
    struct: Any = structref.new(kind)  # type: ignore[call-arg]
    _fill(struct, values)
    return struct


@intrinsic
def _fill(_: Any, struct: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        fields = _fields(context, builder, struct, arguments[0])
        context.nrt.incref(builder, values, arguments[1])
        for name, value in zip(struct.field_dict, cgutils.unpack_tuple(builder, arguments[1]), strict=True):
            setattr(fields, name, value)

    return types.none(struct, values), generate


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Type

    def generic_resolve(self, kind: _Type, name: str) -> Any:  # type: ignore[override]
        return kind.field_dict.get(name)


@lower_getattr_generic(_Type)
def _get(context: Any, builder: Any, kind: _Type, struct: Any, name: str) -> Any:
    value = getattr(_fields(context, builder, kind, struct), name)
    return imputils.impl_ret_borrowed(context, builder, kind.field_dict[name], value)


@lower_setattr_generic(_Type)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, given = signature.args
    fields, field = _fields(context, builder, kind, arguments[0]), kind.field_dict[name]
    value = context.cast(builder, arguments[1], given, field)
    if context.data_model_manager[field].contains_nrt_meminfo():
        context.nrt.incref(builder, field, value)
        context.nrt.decref(builder, field, getattr(fields, name))
    setattr(fields, name, value)


def _fields(context: Any, builder: Any, kind: _Type, struct: Any) -> Any:
    """The struct's fields, as attributes that write LLVM's loads and stores."""
    data = NRTContext(context, True).meminfo_data(builder, context.make_helper(builder, kind, struct).meminfo)
    payload = kind.get_data_type()
    return context.make_helper(
        builder, payload, ref=builder.bitcast(data, context.get_value_type(payload).as_pointer())
    )
