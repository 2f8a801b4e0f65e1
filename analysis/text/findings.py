"""What an experiment found, and which of its many verdicts a reader is shown."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ridelab.analysis.manifest import Manifest
from ridelab.analysis.measures.own_metrics import has_walks
from ridelab.analysis.stats.differences import of_all_riders
from ridelab.analysis.text.cases import as_text, case_name
from ridelab.analysis.text.operator_figures import are_deliveries, given_metrics, is_booked, shown_own_metrics

DOOR_TO_DOOR = "mean_door_to_door_s"
OTHER_HOURS = 0.03  # fleets of one size whose hours differ by less are not told apart by them


class Findings(NamedTuple):
    """The two tables of verdicts have their `LAYOUT_COLUMNS`."""

    summary: pd.DataFrame
    manifest: Manifest
    comparison: pd.DataFrame
    differences: pd.DataFrame
    cautions: Sequence[str]
    sizes: pd.DataFrame | None = None  # the answer of a search for the size of the fleet

    @property
    def swept(self) -> list[str]:
        return self.manifest.get("swept", [])

    def difference_metrics(self) -> list[str]:
        """The headline metrics for designs, swept values and fleet sizes. Without costs, the hours stand for them."""
        metrics = headline_metrics(of_all_riders(self.summary), self.swept)
        if has_walks(self.summary):  # a wait that starts at the stop would flatter stops
            metrics = [DOOR_TO_DOOR, *(name for name in metrics if name not in ("mean_wait_s", "mean_latency_s"))]
        hours = self.differences[self.differences.metric == "vehicle_hours"]
        differ = (hours.relative.abs() > OTHER_HOURS) | (hours.fleet != hours.baseline_fleet)
        return metrics + ["vehicle_hours"] * bool("cost_per_trip" not in metrics and differ.any())

    def service_and_price(self) -> list[str]:
        """The one or two metrics that a chart of the differences shows."""
        names = [name for name in self.difference_metrics() if name in set(self.differences.metric)]
        service = next((name for name in (DOOR_TO_DOOR, "share_on_time") if name in names), aim_of(self.summary))
        price = [name for name in ("cost_per_trip", "vehicle_hours", "driven_km", "share_served") if name in names]
        return [service, *price[:1]]


class Verdict(NamedTuple):
    """One row of the comparison, for a reader."""

    outcome: str  # "better", "worse", "no clear difference" or "untested"
    claim: str
    details: list[str]


class CaseVerdicts(NamedTuple):
    name: str
    verdicts: list[Verdict]


def without_trials(summary: pd.DataFrame, sizes: pd.DataFrame | None, swept: list[str]) -> pd.DataFrame:
    """After a search for sizes: the runs of the fleets that it found, or of the largest where none was enough."""
    if sizes is None:
        return summary

    def cases(table: pd.DataFrame) -> pd.Series:
        return table[[*swept, "policy", "fleet"]].astype(object).map(as_text).apply(tuple, axis=1, result_type="reduce")

    is_found = cases(summary).isin(cases(sizes.dropna(subset="fleet").astype({"fleet": int})))
    searches = summary.assign(is_found=is_found).groupby([*swept, "policy"], dropna=False)
    is_largest = summary.fleet == searches.fleet.transform("max")
    return summary[is_found | (is_largest & ~searches.is_found.transform("any"))]


def aim_of(runs: pd.DataFrame) -> str:
    """The metric by which a policy wins."""
    return "mean_click_to_door_s" if are_deliveries(runs) else "mean_wait_s"


def price_of(runs: pd.DataFrame) -> str:
    """The metric by which a booked service chooses between policies that are equally punctual."""
    return "cost_per_trip" if "cost_per_trip" in given_metrics(runs) else "driven_km"


def pooled(summary: pd.DataFrame) -> bool:
    """Whether riders shared a vehicle in any run."""
    return bool((summary.occupancy > 1).any())


def headline_metrics(summary: pd.DataFrame, swept: Sequence[str] = ()) -> list[str]:
    """The metrics whose verdicts are shown unless others are asked for."""
    metrics = [aim_of(summary)]
    if summary.share_served.nunique() > 1:
        metrics.insert(0, "share_served")
    if pooled(summary) and not are_deliveries(summary):
        metrics.append("mean_latency_s")  # a short wait may then be paid for with a long detour
    if is_booked(summary):
        metrics = ["share_on_time", *metrics[: summary.share_served.nunique() > 1], price_of(summary)]
    return list(dict.fromkeys([*metrics, *given_metrics(summary), *shown_own_metrics(summary, None, swept)]))


def verdicts(
    summary: pd.DataFrame, comparison: pd.DataFrame, swept: list[str], metrics: list[str] | None = None
) -> list[CaseVerdicts]:
    """Each case's verdicts between policies, on these metrics or on the headline ones. No detail is given twice.

    Where a policy serves clearly fewer riders, the share served comes first, whether it was asked for or not.
    """
    asked = metrics or headline_metrics(summary, swept)
    cases = []
    for _, rows in comparison.groupby(["fleet", *swept], sort=False, dropna=False):
        wanted = ["share_served", *asked] if rows.serving_fewer.notna().any() else asked
        shown = pd.concat([rows[rows.metric == metric] for metric in dict.fromkeys(wanted)])
        said: set[tuple[str, str]] = set()
        found = []
        for row in shown.itertuples():
            figures, *remarks = row.details
            found.append(
                Verdict(row.verdict, row.claim, [figures, *(r for r in remarks if (row.policy, r) not in said)])
            )
            said.update((row.policy, remark) for remark in remarks)
        if found:
            cases.append(CaseVerdicts(case_name(shown.iloc[0], swept), found))
    return cases
