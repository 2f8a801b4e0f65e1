"""Arrays of records, which kernels share with each other and with Python. mypy checks the names of their fields."""

import typing
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar, overload

import numpy as np

T = TypeVar("T")
# For a field that takes half the room.
Int32 = Annotated[int, np.int32]
Float32 = Annotated[float, np.float32]


class Records(np.ndarray, Generic[T]):
    """For annotations: an array of records. A number picks a record out of it, and a field's name a column."""

    if typing.TYPE_CHECKING:

        @overload  # type: ignore[override, no-overload-impl]
        def __getitem__(self, row: int) -> T: ...
        @overload
        def __getitem__(self, field: str) -> np.ndarray: ...
        @overload
        def __getitem__(self, rows: slice | np.ndarray | list[int] | list[str]) -> Self: ...
        def __iter__(self) -> Iterator[T]: ...  # type: ignore[override]
        def take(self, rows: np.ndarray) -> Self: ...  # type: ignore[override]


class Record:
    """The base for a row of a NumPy array. Declare its fields as in a dataclass: numbers, or tuples of one kind."""

    dtype: ClassVar[np.dtype]
    _blank: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        annotations = typing.get_type_hints(cls, include_extras=True)
        fields = [(name, _format(kind)) for name, kind in annotations.items() if name not in ("dtype", "_blank")]
        hidden = [name for name, _ in fields if hasattr(np.record, name)]
        assert not hidden, f"without compiling, NumPy's own attributes would hide the fields {hidden}"
        cls.dtype = np.dtype((np.record, np.dtype(fields, align=True)))
        cls._blank = np.zeros(1, cls.dtype)
        for name in cls.fields():
            cls._blank[name] = getattr(cls, name, 0)

    @classmethod
    def fields(cls) -> list[str]:
        return list(cls.dtype.names or ())

    @classmethod
    def array(cls, count: int) -> Records[Self]:
        """Some records, whose fields have their defaults or else 0."""
        return cls._blank.repeat(count)

    @classmethod
    def table(cls, rows: int, columns: int) -> Records[Records[Self]]:
        return cls.array(rows * columns).reshape(rows, columns)  # type: ignore[return-value]


def _format(annotation: Any) -> Any:
    parts = typing.get_args(annotation)
    if typing.get_origin(annotation) is tuple:
        return parts[0], len(parts)
    return parts[1] if parts else annotation
