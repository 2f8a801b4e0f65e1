"""A row of the comparison in words. An interval always has the unit of the difference beside it."""

import math
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ridelab.analysis.manifest import DESIGN
from ridelab.analysis.measures import METRICS, Metric
from ridelab.analysis.stats.intervals import ROUNDING

WORDS = (DESIGN, "policy", "area", "need", "type", "figure", "")  # the titles of the columns that hold names
_NUMBER_AND_REST = re.compile(r"([-+]?[\d,.]+)( ±.*| no win)?")


def claim(row: dict[str, Any], metric: Metric, withheld: bool) -> str:
    """The verdict with the two means. It is `withheld` if the one that looks better serves clearly fewer riders."""
    policy, baseline = row["policy"], row["baseline"]
    openings = {
        "better": f"{policy} is better than {baseline}",
        "worse": f"{policy} is worse than {baseline}",
        "higher": f"{policy} is higher than {baseline}",
        "lower": f"{policy} is lower than {baseline}",
        "no clear difference": f"There is no clear difference between {policy} and {baseline}",
        "untested": f"{policy} against {baseline}",
    }
    opening = f"No verdict between {policy} and {baseline}" if withheld else openings[row["verdict"]]
    means = f"{amount(row['mean'], metric.unit)} against {amount(row['baseline_mean'], metric.unit)}"
    # A percentage of a percentage would be taken for points.
    if metric.unit != "%" and math.isfinite(row["relative"]) and not withheld:
        means += f", {row['relative']:+.1%}"
    return f"{opening} on {metric.title}: {means}."


def difference(row: dict[str, Any], unit: str, why_no_interval: str) -> str:
    """The difference between the two means, with its interval or the reason that it has none."""
    text = f"The difference is {change(row['difference'], unit)}"
    if why_no_interval:
        return f"{text}. No interval: {why_no_interval}."
    return f"{text} (95% interval: {change(row['ci_low'], unit)} to {change(row['ci_high'], unit)})."


def riders_served(row: dict[str, Any], metric: Metric, flattered: str | None) -> str:
    """A caution if the two serve different shares. `flattered` is the one whose lead does not count, if either."""
    shares = [row["share_served"], row["baseline_share_served"]]
    if metric.counts_unserved or not abs(shares[0] - shares[1]) > ROUNDING:
        return ""
    text = f"They serve different riders: {percent(shares[0])} against {percent(shares[1])}"
    return f"{text}, which flatters {flattered}." if flattered else f"{text}."


def setting(key: str, value: Any) -> str:
    """A swept key with its value, as the summary holds that."""
    text = "none" if pd.isna(value) else f"{value:g}" if isinstance(value, float) else f"{value}"
    return f"the design '{text}'" if key == DESIGN else f"{key} = {text}"


def goal(targets: Sequence[str], each: str | None) -> str:
    """Some targets in words, with the groups in which they must hold."""
    return listed([target(text) for text in targets]) + (f", for each {each}" if each else "")


def target(text: str) -> str:
    """A target such as "p95_wait_s <= 300" in words: "a p95 wait of at most 300 s"."""
    name, sign, limit = text.split()
    title, unit, *_ = METRICS[name]
    limit = limit.replace(".0%", "%") if unit == "%" else f"{limit} {unit}".strip()
    return f"{'' if title.endswith('s') else 'a '}{title} of at {'least' if sign == '>=' else 'most'} {limit}"


def listed(items: Sequence[str]) -> str:
    """Some words as "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def percent(share: float, decimals: int = 2) -> str:
    """A share below 1 is never rounded up to 100%, which would read as everyone."""
    return f"{short_of_all(share, decimals):.{decimals}%}"


def short_of_all(share: float, decimals: int) -> float:
    return min(share, 1 - 0.01 / 10**decimals) if share < 1 else share


def change(value: float, unit: str) -> str:
    if unit == "%":
        return f"{100 * value + 0.0:+.2f} points"
    return amount(value, unit, sign="+")


def amount(value: float, unit: str, sign: str = "") -> str:
    """A figure with its unit, to about three digits. With `sign="+"`, a positive one has a plus."""
    value = value + 0.0  # turns -0.0 into 0.0
    if unit == "%":
        return percent(value)
    if abs(value) >= 100:
        decimals = 0
    elif abs(value) >= 10:
        decimals = 1
    elif abs(value) >= 1 or unit:
        decimals = 2
    else:
        decimals = 4
    is_tiny = 1e-12 < abs(value) < 0.0005 and unit not in ("s", "km", "h")
    number = f"{value:{sign}.2g}" if is_tiny else f"{value:{sign},.{decimals}f}"
    return f"{number} {unit}" if unit else number


def aligned_lines(cells: pd.DataFrame) -> list[str]:
    """A table of text under its titles, with names flush left and figures flush right."""
    columns = []
    for title in cells:
        texts = [title, *cells[title]] if title in WORDS else _on_their_numbers([title, *cells[title]])
        width = max(map(len, texts))
        pad = str.ljust if title in WORDS else str.rjust
        columns.append([pad(text, width) for text in texts])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]


def _on_their_numbers(texts: list[str]) -> list[str]:
    """A title and its cells, padded so that the numbers line up whatever margin or verdict follows them."""
    title, *cells = texts
    parts = [match.groups("") if (match := _NUMBER_AND_REST.fullmatch(cell)) else (cell, "") for cell in cells]
    width = max((len(rest) for _, rest in parts), default=0)
    return [title, *(number + rest.ljust(width) for number, rest in parts)]
