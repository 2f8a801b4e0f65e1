"""The two faults that are not Ridelab's own."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names the cause and the cure."""


class PolicyError(RuntimeError):
    """A policy gave an order that cannot be carried out. The message names the policy, the time and the order."""


def suggest(word: object, known: Iterable[str]) -> str:
    """The sentence that follows "unknown ...": the closest name, or else all of them."""
    names = sorted(known)
    close = get_close_matches(str(word).lower(), names, n=1)
    if close:
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {', '.join(names)}." if names else "There are none."


def require(holds: object, message: str) -> None:
    """Raise `InputError` with the message, unless the condition holds."""
    if not holds:
        raise InputError(message)


def cause_of(error: Exception) -> str:
    """A library's own words on a file, in brackets. Nothing for Python's, such as "list index out of range"."""
    is_pythons = type(error).__module__ == "builtins" and not isinstance(error, OSError | EOFError)
    first_line, _, _ = str(error).partition("\n")
    return "" if is_pythons or not first_line else f" ({first_line[:200]})"
