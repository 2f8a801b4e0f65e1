"""Finding a method that was meant as one of a policy's hooks, but that the engine would never call."""

import inspect
import re
import warnings
from collections.abc import Iterator
from difflib import get_close_matches
from types import CodeType

from ridelab.simulator.interface.policy import Policy
from ridelab.simulator.support.errors import InputError

# Each hook, with the words that people use for its event. "on_request_cancelled" is about the first that it matches.
_WORDS = {
    "on_cancel": "cancel abandon renege",
    "on_free": "free idle available",
    "on_period": "period tick timer batch interval step",
    "on_start": "start init begin setup reset",
    "on_request": "request order",
}
_LIKE_A_HOOK = re.compile(r"(?i:on)(_|[A-Z]|start|request|free|cancel|period)|(fact|get_facts)$")
_CLOSE = 0.8  # how alike two names must be, from 0 to 1


def check_hooks(policy: object) -> None:
    """Refuse a policy with a method like `on_new_request`, unless it has `on_request` too, or calls it itself.

    Any other method that looks like a hook and is never called gets a warning.
    """
    classes = [kind for kind in type(policy).__mro__ if kind not in (Policy, object)]
    users_classes = [kind for kind in classes if not kind.__module__.startswith("ridelab.")]
    methods = [(name, value) for kind in users_classes for name, value in vars(kind).items()]
    defined = {name for name, _ in methods} | set(getattr(policy, "__dict__", ()))
    for name, value in methods:
        is_suspect = inspect.isfunction(value) and name not in _WORDS and _LIKE_A_HOOK.match(name)
        if not is_suspect or any(name in _mentions(other) for _, other in methods):
            continue
        fault = f"{type(policy).__name__}.{name} is never called, since there is no such event."
        advice = (
            f"The hooks are {', '.join(sorted(_WORDS))} and facts. If it is a helper, start its name with an underscore"
        )
        hook = _hook_meant(name)
        if hook and hook not in defined:
            raise InputError(f"{fault} Did you mean {hook}? {advice}")
        warnings.warn(f"{fault} {advice}", stacklevel=1)


def _hook_meant(name: str) -> str | None:
    if re.match(r"(?i:on)(_|[A-Z])", name):
        for hook, words in _WORDS.items():
            if any(word in name.lower() for word in words.split()):
                return hook
    close = get_close_matches(name.lower(), _WORDS, n=1, cutoff=_CLOSE) if name.lower().startswith("on") else []
    return close[0] if close else None


def _mentions(member: object) -> Iterator[object]:
    """The names and the constants in a method's code."""
    function = getattr(member, "fget", None) or getattr(member, "__func__", member)
    code = function if isinstance(function, CodeType) else getattr(inspect.unwrap(function), "__code__", None)  # type: ignore[arg-type]
    if code:
        yield from code.co_names
        for constant in code.co_consts:
            yield from _mentions(constant) if isinstance(constant, CodeType) else [constant]
