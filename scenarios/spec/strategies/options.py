"""A policy's options: its constructor's signature says which it has, and how their values are read."""

import inspect
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from ridelab import policies
from ridelab.policies.pooling.limits import Detour
from ridelab.scenarios.spec import units
from ridelab.scenarios.spec.units import excerpt
from ridelab.simulator import InputError, Seconds
from ridelab.simulator.support.errors import suggest


def is_planner(source: Any) -> bool:
    """Whether a class or an object has a planner's one method."""
    return hasattr(source, "plan")


def options_of(factory: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The options that a class takes, with their annotations resolved. A planner also takes the adapter's period."""
    try:
        hints = get_type_hints(factory.__init__ if inspect.isclass(factory) else factory, include_extras=True)
    except (NameError, TypeError, AttributeError):  # annotations that cannot be resolved are not checked
        hints = {}
    options = {
        name: option.replace(annotation=hints.get(name, Any))
        for name, option in inspect.signature(factory).parameters.items()
        if option.kind not in (option.VAR_POSITIONAL, option.VAR_KEYWORD)
    }
    if is_planner(factory):
        options.setdefault("period", options_of(policies.Periodic)["period"])
    return options


def checked_options(
    factory: Callable[..., Any], given: dict[str, Any], name: str, *, hidden: str = "", other_keys: Sequence[str] = ()
) -> dict[str, Any]:
    """The given options with their values converted. One that is unknown or missing is an `InputError`.

    Args:
        factory: The class or function that will be called with them.
        given: The options as the scenario has them.
        name: What to call the factory in a message.
        hidden: An argument that Ridelab passes itself, and a scenario may not.
        other_keys: Keys that may stand beside the options, to suggest for a misspelt one.
    """
    options = {key: option for key, option in options_of(factory).items() if key != hidden}
    if not _takes_any_keyword(factory):
        for key in given:
            if key not in options:
                raise InputError(f"{name} has no option '{key}'. {suggest(key, [*options, *other_keys])}")
    for key, option in options.items():
        if option.default is option.empty and key not in given:
            raise InputError(f"{name} needs the option '{key}'")
    annotations = {key: option.annotation for key, option in options.items()}
    return {key: converted(key, value, annotations.get(key, Any)) for key, value in given.items()}


def _takes_any_keyword(factory: Callable[..., Any]) -> bool:
    parameters = inspect.signature(factory).parameters.values()
    return any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters)


def converted(name: str, value: Any, annotation: Any = Any) -> Any:
    """An option's value as its annotation asks: "5 min" becomes seconds, and "20%" a float."""
    try:
        return _as_annotated(name, value, annotation)
    except PydanticUserError:  # a type that cannot be checked
        return value
    except ValidationError as error:
        raise InputError(f"{name}: {error.errors()[0]['msg'].lower()}, not {excerpt(value)!r}") from None
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _as_annotated(name: str, value: Any, annotation: Any) -> Any:
    origin = get_origin(annotation)
    inner = get_args(annotation)  # a union's types, a Literal's choices, or Annotated's type and notes
    is_time_span = name == "period" or Seconds in (annotation, *inner)
    if is_time_span and value is not None:
        return units.seconds(value)
    if annotation == Detour:
        return _detour(value)
    if origin is Literal and value not in inner:
        raise ValueError(f"{excerpt(value)!r} is not known. {suggest(value, map(str, inner))}")
    if annotation is float or (origin is Annotated and inner[0] is float):
        return units.share(value)
    if isinstance(value, bool) and annotation in (int, int | None):  # pydantic would take true as 1
        raise ValueError(f"{value} is not a number")
    return TypeAdapter(annotation).validate_python(value)


def _detour(value: Any) -> float | str:
    """A span becomes seconds. With a share it stays text, so that "5 min + 50%" becomes "300.0 + 50%"."""
    if not (isinstance(value, str) and "%" in value):
        return units.seconds(value)
    terms = [
        f"{100 * units.share(term):.12g}%" if "%" in term else f"{units.seconds(term)}" for term in value.split("+")
    ]
    return " + ".join(terms)
