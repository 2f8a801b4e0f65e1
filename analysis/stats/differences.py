"""Is this design, swept value or fleet size better than the first? `comparison.py` does the pairing and the judging."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ridelab.analysis.manifest import DESIGN, Case, Manifest
from ridelab.analysis.measures import Metric
from ridelab.analysis.measures.own_metrics import all_metrics, has_values, has_walks
from ridelab.analysis.stats import comparison, wording
from ridelab.analysis.stats.comparison import LAYOUT_COLUMNS, PRECISION, Shortfall, Side, compare_pair, in_both
from ridelab.analysis.stats.intervals import estimate, joint_confidence
from ridelab.simulator.support.errors import require, suggest

FLEET = "fleet"
_FIRST = "varied value baseline_value policy metric fleet baseline_fleet".split()
COLUMNS = list(dict.fromkeys([*_FIRST, *comparison.COLUMNS, "share_left_out", "baseline_share_left_out"]))
_LAYOUT = [*LAYOUT_COLUMNS, "name", "baseline_name", "remarks"]
_OF_ALL_RIDERS = ("share_served", "share_on_time", "share_over_target")  # which count those who are left out
_OF_THE_HOURS = ("vehicle_hours", "trips_per_vehicle_hour", "utilisation", "cost", "cost_per_trip")
_JUDGED_BY = {  # with another value of these keys, the same service gets another figure
    "share_on_time": ("service.wait_target", "service.window.after"),
    "share_late_pickup": ("service.window.after",),
    "share_over_target": ("service.delivery_target",),
}
NOT_SERVED = "Both count as not served, and the unservable are in no mean time."
FEW_RIDERS, FAR_MORE = 0.02, 5.0  # a share, and a factor on it
OTHER_DEMAND = 0.02  # two demands differ if their requests do by this share


def of_all_riders(summary: pd.DataFrame) -> pd.DataFrame:
    """A summary in which the riders whom a design leaves out are requests that it does not serve."""
    if "left_out" not in summary:
        return summary
    requests = summary.requests + summary.left_out
    riders = requests - summary.get("no_shows", 0)
    judged = summary.get("with_wait_target", summary.requests)
    return summary.drop(columns="left_out").assign(
        requests=requests,
        with_wait_target=judged + summary.left_out,
        share_left_out=summary.left_out / requests,
        share_served=summary.served / riders,
        share_on_time=summary.share_on_time * judged / (judged + summary.left_out),
        share_over_target=1 - (1 - summary.share_over_target) * (1 - summary.left_out / riders),
    )


def differences(
    summary: pd.DataFrame, manifest: Manifest, baseline: str | None = None, precision: float = PRECISION
) -> pd.DataFrame:
    """The table of `Results.differences`, with the columns for its layout too. `baseline` is the name of a design."""
    swept, designs = manifest.get("swept", []), list(manifest.get("designs", {}))
    require(baseline in (None, *designs), f"there is no design '{baseline}'. {suggest(baseline, designs)}")
    metrics = {name: metric for name, metric in all_metrics(summary, manifest).items() if name in summary}
    rows: list[dict[str, Any]] = []
    for varied, alternatives in _alternatives(of_all_riders(summary), manifest, baseline):
        first, *others = alternatives
        for runs in others:
            for ours, theirs in pairs_of(runs, first, varied):
                rows += _rows(varied, ours, theirs, metrics, joint_confidence(len(others)), precision, manifest)
    table = pd.DataFrame(rows, columns=[*COLUMNS, *swept, *_LAYOUT])
    return table.astype({"replications_needed": "Int64"})


def as_stored(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=_LAYOUT)


def groups_of(runs: pd.DataFrame, keys: list[str]) -> list[pd.DataFrame]:
    return [rows for _, rows in runs.groupby(keys, sort=False, dropna=False)] if keys else [runs]


def _alternatives(
    summary: pd.DataFrame, manifest: Manifest, baseline: str | None
) -> Iterator[tuple[str, list[pd.DataFrame]]]:
    """What is varied, with the runs of each of its values while all else stays. The baseline's come first."""
    swept = manifest.get("swept", [])
    sizes_were_searched = "contents" in manifest and manifest["contents"]["command"] == "size"
    for varied in [*swept, FLEET] if len(summary) and not sizes_were_searched else []:
        for runs in groups_of(summary, [key for key in swept if key != varied]):
            values = groups_of(runs, [varied])
            yield varied, sorted(values, key=lambda rows: varied != DESIGN or rows[DESIGN].iloc[0] != baseline)


def pairs_of(runs: pd.DataFrame, baseline: pd.DataFrame, varied: str) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Each fleet size and policy of one value, with the baseline's that is most like it."""
    sizes, their_sizes = runs.fleet.unique().tolist(), baseline.fleet.unique().tolist()
    for position, size in enumerate(sizes):
        their_size = min(their_sizes, key=lambda other: abs(other - size))
        if len(sizes) == len(their_sizes) and not set(sizes) <= set(their_sizes):
            their_size = their_sizes[position]
        theirs = baseline[baseline.fleet == their_size]
        for ours in groups_of(runs[runs.fleet == size], ["policy"]):
            policy = ours.policy.iloc[0] if (theirs.policy == ours.policy.iloc[0]).any() else theirs.policy.iloc[0]
            if varied != FLEET or policy == ours.policy.iloc[0]:
                yield ours, theirs[theirs.policy == policy]


def side_of(runs: pd.DataFrame, varied: str, manifest: Manifest) -> Side:
    value = runs[varied].iloc[0]
    names = {DESIGN: str(value), FLEET: f"a fleet of {runs.fleet.iloc[0]:,}"}
    numbers = runs.replication.map(Case(manifest, runs.iloc[0]).paired_as)
    return Side(names.get(varied) or wording.setting(varied, value), runs.set_axis(numbers.to_numpy()))


def _rows(
    varied: str,
    runs: pd.DataFrame,
    baseline_runs: pd.DataFrame,
    metrics: dict[str, Metric],
    confidence: float,
    precision: float,
    manifest: Manifest,
) -> Iterator[dict[str, Any]]:
    whole = side_of(runs, varied, manifest), side_of(baseline_runs, varied, manifest)
    ours, theirs = in_both(*whole)
    if ours.runs.empty:
        return
    first, their_first = runs.iloc[0], baseline_runs.iloc[0]
    left_out = [
        estimate(side.runs, "share_left_out").value if "share_left_out" in runs else 0.0 for side in (ours, theirs)
    ]
    leaving = [
        f"{side.name} leaves out {wording.percent(share, 1)} of the riders, who count as not served."
        for side, share in zip((ours, theirs), left_out, strict=True)
        if share and left_out[0] != left_out[1]
    ]
    shortfall, remarks = comparison.shortfall_of(ours, theirs, metrics), []
    if leaving:
        shortfall = shortfall._replace(fair_metrics=_OF_ALL_RIDERS)
    elif shortfall.who and _saves_by_its_hours(ours, theirs):
        shortfall = shortfall._replace(fair_metrics=[*shortfall.fair_metrics, *_OF_THE_HOURS])
    if shortfall.who and not leaving and _as_many_arrive(ours, theirs):
        shortfall = shortfall._replace(fair_metrics=[*shortfall.fair_metrics, "mean_door_to_door_s"])
    remarks += [text for side in (ours, theirs) if (text := _not_carried(side))]
    requests, their_requests = (side.runs.requests.mean() for side in (ours, theirs))
    drops_days = bool(leaving) and len(runs) != len(baseline_runs)
    if abs(requests - their_requests) > OTHER_DEMAND * their_requests and not drops_days:
        remarks.append(f"Their demands differ: {requests:,.0f} against {their_requests:,.0f} requests a replication.")
        if varied == DESIGN and requests < their_requests:  # as with a file from which some trips were removed
            shortfall = Shortfall(ours.name, ())
    remarks += [
        f"Only the {len(ours.runs):,} replications that both have are paired; {side.name} has {len(side.runs):,}."
        for side in whole
        if len(side.runs) > len(ours.runs)
    ]
    cases = Case(manifest, first), Case(manifest, their_first)
    for name, limits in _JUDGED_BY.items():
        if name in metrics and any(cases[0].value(key) != cases[1].value(key) for key in limits):
            remarks += [f"Their targets differ, so the {metrics[name].title} is not compared."] * has_values(runs, name)
            metrics = {other: metric for other, metric in metrics.items() if other != name}
    keys = {key: first[key] for key in (*manifest.get("swept", []), "policy", FLEET)}
    keys |= {"varied": varied, "value": first[varied], "baseline_value": their_first[varied]}
    keys |= {"baseline": their_first.policy, "baseline_fleet": their_first.fleet}
    keys |= {"name": ours.name, "baseline_name": theirs.name, "remarks": remarks}
    keys |= dict(zip(("share_left_out", "baseline_share_left_out"), left_out, strict=True))
    for row in compare_pair(ours, theirs, metrics, shortfall, confidence, precision, Case(manifest, first)):
        yield (
            row | keys | {"sentence": " ".join([row["claim"], *row["details"], *leaving, *remarks, *row["variation"]])}
        )


def _not_carried(side: Side) -> str:
    """Of a service between stops, the riders who do not use it."""
    runs = side.runs
    if not has_walks(runs) or not (runs.walked.any() or runs.unservable.any()):
        return ""
    walked, unservable = (
        wording.percent(runs[name].sum() / runs.requests.sum(), 1) for name in ("walked", "unservable")
    )
    return (
        f"With {side.name}, {walked} of the riders have walked all the way, and {unservable} are unservable, as with "
        f"no stop in reach. {NOT_SERVED}"
    )


def _as_many_arrive(ours: Side, theirs: Side) -> bool:
    """Whether one side serves fewer only since some of its riders walk all the way."""
    if "walked" not in ours.runs:
        return False
    one, other = (
        runs.assign(share_served=(runs.served + runs.walked) / (runs.requests - runs.no_shows))
        for runs in (ours.runs, theirs.runs)
    )
    return not (comparison.serves_clearly_fewer(one, other) or comparison.serves_clearly_fewer(other, one))


def _saves_by_its_hours(ours: Side, theirs: Side) -> bool:
    """Whether the hours differ by far more than the few riders whom one side misses could explain."""
    if not ("vehicle_hours" in ours.runs and theirs.runs.served.any()):
        return False
    served, hours = (abs(ours.runs[name].sum() / theirs.runs[name].sum() - 1) for name in ("served", "vehicle_hours"))
    return bool(served < min(FEW_RIDERS, hours / FAR_MORE))
