"""What policies are called: the built-in names, and the label that each gets in the results."""

import inspect
from collections.abc import Iterable
from typing import Any

from ridelab import policies
from ridelab.scenarios.spec.schema import PolicyKeys
from ridelab.simulator import InputError

BUILT_IN: dict[str, Any] = {
    "nearest": policies.Nearest,
    "earliest": policies.Earliest,
    "greedy": policies.Greedy,
    "matching": policies.Matching,
    "insertion": policies.Insertion,
    "pooling": policies.Pooling,
    "bundling": policies.Bundling,
    "dial_a_ride": policies.DialARide,
    "kmlp_fast": policies.KmlpFast,
    "local_search": policies.LocalSearch,
    "lp_rounding": policies.LpRounding,
    "arborescence": policies.Arborescence,
    "exact": policies.Exact,
}


def built_in_name(source: Any) -> str | None:
    """The name of a built-in class in a scenario. None for anything else, a subclass too."""
    return next((name for name, built_in in BUILT_IN.items() if built_in is source), None)


def default_label(use: Any) -> str:
    """The name of a policy that is given as text, or as a class, a function or an object."""
    if isinstance(use, str):
        return use.rpartition(":")[-1]  # the Class of 'file.py:Class'
    factory = use if inspect.isclass(use) or inspect.isfunction(use) else type(use)
    return built_in_name(factory) or factory.__name__


def labels(entries: list[PolicyKeys], swept: Iterable[str] = ()) -> list[str]:
    """A label for each policy: the one it was given, or else its name.

    Where two share a name, their options tell them apart, and failing that a number. The `swept` options are left
    out, since a label must stay the same throughout a sweep.
    """
    given = [entry.label for entry in entries if entry.label]
    for label in given:
        if given.count(label) > 1:
            raise InputError(f"two policies have the label '{label}'; change one")
    names = [entry.label or default_label(entry.use) for entry in entries]
    chosen: list[str] = []
    for entry, name in zip(entries, names, strict=True):
        if entry.label:
            chosen.append(entry.label)
            continue
        if names.count(name) > 1:
            name = " ".join([name, *_options_as_words(entry, swept)])
        chosen.append(_numbered(name, taken=chosen + given))
    return chosen


def _options_as_words(entry: PolicyKeys, swept: Iterable[str]) -> list[str]:
    options = entry.model_dump(exclude={"use", "label", *swept}, exclude_defaults=True)
    return [f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}" for key, value in options.items()]


def _numbered(name: str, taken: list[str]) -> str:
    """The first of "name", "name 2", "name 3" and so on that is not taken."""
    label = name
    number = 1
    while label in taken:
        number += 1
        label = f"{name} {number}"
    return label
