"""The answer in words, where the question is about designs, swept values or fleet sizes."""

import json
from typing import Any

import pandas as pd

from ridelab.analysis.manifest import DESIGN, Manifest
from ridelab.analysis.measures.own_metrics import declared
from ridelab.analysis.stats.differences import FLEET, NOT_SERVED, groups_of
from ridelab.analysis.stats.wording import amount, change, listed, percent
from ridelab.analysis.text.cases import case_name
from ridelab.analysis.text.findings import DOOR_TO_DOOR, Findings

MOST_ALTERNATIVES = 4  # that get a sentence each
LARGE = 0.25  # a difference, as a share of the baseline
LONGEST_VALUE = 60  # characters
_CLEAR = ("better", "worse", "higher", "lower")


def main_question(found: Findings) -> str | None:
    """What is varied, unless the question is which policy wins, or there are too many values for a short answer."""
    varied = list(found.differences.varied.unique())
    if DESIGN in varied:
        return DESIGN
    has_few = varied and found.differences.name[found.differences.varied == varied[0]].nunique() <= MOST_ALTERNATIVES
    return varied[0] if has_few and found.comparison.empty else None


def main_pairs(found: Findings, varied: str) -> list[pd.DataFrame]:
    """For each alternative, its rows of the differences on the headline metrics, in its first case and policy."""
    rows = found.differences[found.differences.varied == varied]
    metrics = found.difference_metrics()
    rows = rows[rows.metric.isin(metrics)].sort_values(
        "metric", key=lambda names: names.map(metrics.index), kind="stable"
    )
    others = [key for key in (*found.swept, FLEET, "policy") if key != varied]
    return [groups_of(pair, others)[0] for pair in groups_of(rows, ["name"])]


def alternatives_answer(found: Findings, varied: str) -> list[str]:
    """The answer in one sentence, and then a sentence for each alternative."""
    pairs = main_pairs(found, varied)
    if not pairs:
        return []
    sentences = [_sentence(pair, found.manifest) for pair in pairs[:MOST_ALTERNATIVES]]
    if len(pairs) > MOST_ALTERNATIVES:
        sentences.append(f"The table has the other {len(pairs) - MOST_ALTERNATIVES}.")
    first = pairs[0].iloc[0]
    if len(groups_of(found.summary, [*found.swept, FLEET, "policy"])) > len(groups_of(found.summary, [varied])):
        others = [key for key in found.swept if key != varied]
        case = case_name(first.to_dict() | {FLEET: first.baseline_fleet}, others)
        sentences.append(f"That is under {first.policy}, with {case}. The table has the other cases.")
    in_short = _in_short(pairs, varied)
    if found.differences.policy[found.differences.name == first["name"]].nunique() > 1:
        in_short = f"{in_short[:-1]}, under {first.policy}."
    return sentences if len(pairs) == 1 else [in_short, *sentences]


def _in_short(pairs: list[pd.DataFrame], varied: str) -> str:
    baseline, other = pairs[0].baseline_name.iloc[0], "other design" if varied == DESIGN else "alternative"
    verdicts = {
        pair.name.iloc[0]: set(pair.verdict) | ({"withheld"} if pair.withheld.any() else set()) for pair in pairs
    }
    if winners := [name for name, each in verdicts.items() if "better" in each and not each & {"worse", "withheld"}]:
        verb = "is" if len(winners) == 1 else "are"
        return f"{listed(winners)} {verb} better than {baseline}, and not clearly worse in any main figure."
    if all(pair.ci_low.isna().all() for pair in pairs):
        return f"There are no intervals, so no {other} is shown to be better than {baseline}."
    if any("better" in each for each in verdicts.values()):
        return f"No {other} is better than {baseline} without a price."
    if any(each & {"worse", "withheld"} for each in verdicts.values()):
        return f"No {other} is clearly better than {baseline} in any main figure."
    if any(len(_large_but_unclear(pair)) for pair in pairs):
        return (
            f"There are too few replications to say whether any {other.removeprefix('other ')} differs from {baseline}."
        )
    return f"No {other} clearly differs from {baseline}."


def _large_but_unclear(pair: pd.DataFrame) -> pd.DataFrame:
    """These must not read as if the two were alike."""
    return pair[(pair.verdict == "no clear difference") & (pair.relative.abs() >= LARGE)]


def _sentence(pair: pd.DataFrame, manifest: Manifest) -> str:
    first = pair.iloc[0]
    name, baseline = first["name"], first.baseline_name

    def figures(rows: pd.DataFrame) -> str:
        return listed([_figure(row, manifest) for row in rows.itertuples()])

    shares = {name: first.share_left_out, baseline: first.baseline_share_left_out}
    leaving = {who: share for who, share in shares.items() if share and len(set(shares.values())) > 1}
    sentences = [f"{who} leaves out {percent(share, 1)} of the riders." for who, share in leaving.items()]
    subject = "it" if list(leaving) == [name] else name
    for row in pair[pair.metric == DOOR_TO_DOOR].itertuples():
        times = f"{amount(row.mean, 's')} with {name}, against {amount(row.baseline_mean, 's')} with {baseline}"
        sentences.insert(0, f"The mean door-to-door time is {times}.")
    clauses = [f"{word} on {figures(pair[pair.verdict == word])}" for word in _CLEAR if (pair.verdict == word).any()]
    untested = pair[(pair.verdict == "untested") & ~pair.withheld & (pair.difference != 0)]
    if clauses:
        sentences.append(f"Against {baseline}, {subject} is {', and '.join(clauses)}.")
    elif len(untested):
        sentences.append(f"Against {baseline}, {subject} differs in {figures(untested)}, with no interval.")
    elif len(large := _large_but_unclear(pair)):
        sentences.append(f"Against {baseline}, {subject} differs in {figures(large)}, but that is not clear of chance.")
    elif not pair.withheld.any():
        sentences.append(f"Against {baseline}, {subject} shows no clear difference.")
    if pair.withheld.any():
        withheld = figures(pair[pair.withheld])
        if first.serving_fewer == name:
            whose = "Its lead" if sentences else f"The lead of {name}"
            sentences.append(f"{whose} on {withheld} is no win, since it serves fewer riders.")
        else:
            who = "It" if sentences and baseline not in leaving else name
            sentences.append(
                f"{who} trails on {withheld}, but that is no win for {baseline}, which serves fewer riders."
            )
    return " ".join([*sentences, *filter(_is_in_the_answer, first.remarks)])


def _is_in_the_answer(remark: str) -> bool:
    return remark.endswith(NOT_SERVED)


def _figure(row: Any, manifest: Manifest) -> str:
    metric = declared(row.metric, manifest)
    is_relative = metric.unit != "%" and abs(row.relative) >= 0.0005
    return f"{metric.title} ({f'{row.relative:+.1%}' if is_relative else change(row.difference, metric.unit)})"


def difference_notes(found: Findings, metrics: list[str] | None = None) -> list[str]:
    """What the tables of differences do not show by themselves."""
    rows = found.differences[found.differences.metric.isin(metrics or found.difference_metrics())]
    lines = [
        f"{row.name}: {remark}"
        for row in rows.drop_duplicates(["name", "baseline_name"]).itertuples()
        for remark in row.remarks
        if not (_is_in_the_answer(remark) and main_question(found))
    ][: 2 * MOST_ALTERNATIVES]
    if rows.withheld.any():
        lines.append("'No win' marks a lead of the side that serves clearly fewer riders, which flatters it.")
    if (rows.policy != rows.baseline).any():
        pairs = rows[rows.policy != rows.baseline].drop_duplicates(["name", "policy"])[:MOST_ALTERNATIVES]
        lines += [
            f"{row.name} under {row.policy} is set against {row.baseline_name} under {row.baseline}."
            for row in pairs.itertuples()
        ]
    return lines


def design_lines(manifest: Manifest) -> list[str]:
    """What each design changes."""
    return [
        f"Design {name}: {', '.join(f'{key} = {_short(value)}' for key, value in design['changes'].items())}."
        for name, design in manifest.get("designs", {}).items()
        if design["changes"] and "roster" not in manifest
    ]


def _short(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False).replace('"', "")
    return text if len(text) <= LONGEST_VALUE else f"{text[: LONGEST_VALUE - 1]}…"
