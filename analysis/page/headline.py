"""The sentences at the top of the report."""

import pandas as pd

from ridelab.analysis.comparison import compare
from ridelab.analysis.digest import NEARLY_ALL, case_name, wait_target
from ridelab.analysis.plots.style import comparable_runs
from ridelab.analysis.results import Results
from ridelab.analysis.service import RIDERS, given_metrics
from ridelab.analysis.shortfall import policies_serving_fewer


def headline(results: Results, baseline: str | None) -> str:
    """Which policy has the shortest mean wait in one case, and whether its lead is clear.

    A policy that serves clearly fewer riders than another cannot win. The shares served then come first.
    """
    runs = comparable_runs(results)
    means = runs.groupby("policy", sort=False)[["mean_wait_s", "share_served"]].mean()
    if means.mean_wait_s.isna().all():
        return "No rider was served."
    opening = f"With {case_name(runs.iloc[0], results.swept)},"
    if len(means) == 1 and "share_on_time" in given_metrics(runs):
        return f"{opening} {_service_level(runs, wait_target(results.manifest))}"
    serving_fewer = means.index.isin(policies_serving_fewer(runs))
    contenders = means[~serving_fewer].dropna()

    if not serving_fewer.any():
        if len(contenders) > 1:
            return f"{opening} {_shortest_wait(runs, contenders, baseline)}"
        only = contenders.iloc[0]
        return f"{opening} {only.name} keeps riders waiting {only.mean_wait_s:,.0f} s on average{_served_clause(only)}."

    most = means.loc[means.share_served.idxmax()]
    most_tempting = means[serving_fewer].sort_values("mean_wait_s").iloc[0]
    shares = f"{most.name} serves {_share(most)} of the riders, and {most_tempting.name} only {_share(most_tempting)}."
    if len(contenders) > 1:
        return f"{opening} {shares} Among those that serve the most, {_shortest_wait(runs, contenders, baseline)}"
    return f"{opening} {shares} The mean wait under {most.name} is {most.mean_wait_s:,.0f} s."


def _service_level(runs: pd.DataFrame, target: str) -> str:
    on_time = RIDERS["share_on_time"].number(runs.share_on_time.mean())
    cost = f", at a cost of {runs.cost_per_trip.mean():,.2f} a trip" if runs.cost_per_trip.notna().any() else ""
    return f"{runs.policy.iloc[0]} picks up {on_time}% of the riders within {target}{cost}."


def _shortest_wait(runs: pd.DataFrame, contenders: pd.DataFrame, baseline: str | None) -> str:
    """The best of several policies. The first of them stands in for a baseline that is not among them."""
    reference = baseline if baseline in contenders.index else contenders.index[0]
    rows = compare(runs, reference).set_index("policy")
    rows = rows[(rows.metric == "mean_wait_s") & rows.index.isin(contenders.index)]
    unclear = rows.verdict == "no clear difference"
    if contenders.mean_wait_s.nunique() == 1 or (len(rows) and unclear.all()):
        return f"no policy clearly differs from {reference} in mean wait."

    best = contenders.loc[contenders.mean_wait_s.idxmin()]
    gain = ""
    in_doubt = unclear.any()
    if best.name in rows.index:  # it is not the reference
        in_doubt = unclear[best.name]
        if rows.relative[best.name] < 0:
            gain = f", {-rows.relative[best.name]:.0%} less than {reference}"
    text = f"{best.name} has the shortest mean wait: {best.mean_wait_s:,.0f} s{gain}{_served_clause(best)}."
    return f"{text} That lead is not clear of chance." if in_doubt else text


def _served_clause(means: pd.Series) -> str:
    return f", and serves {_share(means)} of the riders" if means.share_served < 1 else ""


def _share(means: pd.Series) -> str:
    share = means.share_served
    return f"{min(share, NEARLY_ALL) if share < 1 else share:.1%}"
