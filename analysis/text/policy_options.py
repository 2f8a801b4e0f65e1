"""Which options each policy had, as the manifest records them."""

from typing import Any

from ridelab.analysis.io.safe_writing import without_folders
from ridelab.analysis.manifest import DESIGN, Manifest

SWEPT = "swept"  # stands for the value of an option that a sweep varies
IN_SECONDS = ("period", "foresight")
LONGEST_VALUE = 40  # characters


def policy_options(manifest: Manifest, labels: list[str]) -> dict[str, dict[str, Any]]:
    """By label, each policy's `use` and options. `labels` are those of the summary, in its order."""
    if "policies" in manifest:
        return dict(manifest["policies"])

    # An older manifest has only the scenario, whose policies are in the order of the labels.
    scenario = manifest["scenario"]
    if len(labels) != len(scenario["policies"]):  # some have no finished run, so the order tells nothing
        return {}
    return {label: _scenario_options(manifest, position, label) for position, label in enumerate(labels)}


def _scenario_options(manifest: Manifest, position: int, label: str) -> dict[str, Any]:
    scenario = manifest["scenario"]
    options = dict(scenario["policies"][position])
    del options["label"]
    if options["foresight"] is None:
        options["foresight"] = SWEPT if "foresight" in manifest["swept"] else scenario["foresight"]
    names = (label, options["use"], str(position))
    for key in manifest["swept"]:
        match key.split("."):
            case ["policies", name, option, *_] if name in names:
                options[option] = SWEPT
    return options


def option_lines(manifest: Manifest, labels: list[str]) -> list[str]:
    """A line for each policy of which there is more to say than its label."""
    lines = []
    for label, options in policy_options(manifest, labels).items():
        if manifest.get("swept") == [DESIGN]:  # each design has its own line
            options = {name: value for name, value in options.items() if value != SWEPT}
        words = [_in_words(name, value) for name, value in options.items() if _is_worth_saying(name, value, label)]
        if words:
            lines.append(f"Options of {label}: {', '.join(words)}.")
    return lines


def _is_worth_saying(name: str, value: Any, label: str) -> bool:
    if name == "use":
        return str(value).rpartition(":")[-1] != label  # the Class of 'file.py:Class'
    if name == "rebalance":
        return value is not False
    return bool(value) if name == "foresight" else True


def _in_words(name: str, value: Any) -> str:
    if name == "rebalance" and value in (True, {}):
        return "rebalanced"
    if isinstance(value, dict):
        inner = ", ".join(_in_words(*option) for option in value.items())
        return f"rebalanced ({inner})" if name == "rebalance" else f"{name}=({inner})"
    if isinstance(value, bool):
        return f"{name}={str(value).lower()}"
    if isinstance(value, int | float):
        return f"{name}={value:.10g} s" if name in IN_SECONDS else f"{name}={value:.10g}"
    text = " ".join(str(without_folders(value)).split())
    if len(text) > LONGEST_VALUE:
        text = text[: LONGEST_VALUE - 1] + "…"
    return f"{name}={text}"
