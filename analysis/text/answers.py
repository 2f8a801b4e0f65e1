"""The answers: which policy wins, how sure that is, how far it is from the best possible, and (in `truth`) how true."""

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import Manifest
from ridelab.analysis.measures import METRICS
from ridelab.analysis.stats.comparison import PRECISION, compare, compare_for_display, policies_serving_fewer
from ridelab.analysis.stats.intervals import estimate, figures_by
from ridelab.analysis.stats.wording import percent
from ridelab.analysis.text import truth
from ridelab.analysis.text.cases import case_name, comparable
from ridelab.analysis.text.gap import bracket_lines, bracket_text, reasons
from ridelab.analysis.text.operator_figures import RIDERS, are_deliveries, given_metrics, wait_target

WINS, SURE, FAR = "Which policy wins", "How sure that is", "How far from the best possible"


def aim_of(runs: pd.DataFrame) -> str:
    """The metric by which a policy wins."""
    return "mean_click_to_door_s" if are_deliveries(runs) else "mean_wait_s"


def _means(runs: pd.DataFrame) -> pd.DataFrame:
    """Each policy's `aim_s` and `share_served`."""
    means = figures_by(runs, "policy", [aim_of(runs), "share_served"])
    return means.set_axis(["aim_s", "share_served"], axis=1)


def answer_lines(summary: pd.DataFrame, comparison: pd.DataFrame, manifest: Manifest) -> list[str]:
    """The last lines of the printed results, if the scenario asked for a bound or its trips have real waits."""
    far = bracket_lines(summary, manifest)
    lines = []
    if (far or manifest["scenario"].get("bound")) and summary.policy.nunique() > 1:
        runs = comparable(summary, manifest.get("swept", []))
        lines.append(f"{WINS}: {headline(runs, manifest, next(iter(comparison.baseline), None))}")
        lines += [f"{SURE}: {text}" for text in [how_sure(runs, manifest)] if text]
    waits = truth.real_waits(summary, manifest)
    return lines + [f"{FAR}: {text}" for text in far[:1]] + far[1:] + ([f"{truth.TRUE}: {waits}"] if waits else [])


def how_far(runs: pd.DataFrame, manifest: Manifest) -> str:
    """For the runs of one case."""
    sentences = [*filter(None, [bracket_text(runs, manifest)]), *reasons(runs)]
    return " ".join(sentences) or "Not worked out. Add bound: true to the scenario, or bound: first."


def how_sure(runs: pd.DataFrame, manifest: Manifest) -> str:
    """Whether the winner of one case is clearly ahead of its closest rival: in the wait, or else in the riders served.

    The intervals are those of that policy against each other one, so they hold together whichever one came first.
    """
    means = _means(runs)
    contenders = means.drop(policies_serving_fewer(runs)).dropna()
    if len(contenders) > 1:
        metric, best, factor, unit, rivals = aim_of(runs), contenders.aim_s.idxmin(), 1, "s", contenders.index
    else:
        metric, best, factor, unit, rivals = "share_served", means.share_served.idxmax(), -100, "points", means.index
    rows = compare_for_display(runs, str(best), manifest.get("swept", []), PRECISION, manifest)
    rows = rows[(rows.metric == metric) & rows.policy.isin(rivals)]
    if rows.empty or not means.share_served.any():
        return ""
    if rows.ci_low.isna().any():
        if runs.replication.nunique() == 1:
            return "There is one replication, and so no interval. Set replications to 5 or more."
        return "Every replication gave the same result, so there is no interval."
    leads = np.sort(factor * rows[["ci_low", "difference", "ci_high"]].to_numpy(float))
    closest = leads[:, 0].argmin()
    rival, width = rows.iloc[closest], np.ptp(leads[closest])
    digits = int(width < 4) + int(width < 0.4)
    low, lead, high = (f"{round(value, digits) + 0:,.{digits}f}" for value in leads[closest])
    outcome = "is clearly ahead" if (rows.verdict == "worse").all() else "is not clearly ahead"
    scope = (" of all the others" if len(rows) > 1 else "") + (" in riders served" if metric == "share_served" else "")
    interval = f"with a 95% interval from {low} to {high} {unit} over {rival.replications} replications"
    text = f"{best} {outcome}{scope}. It leads {rival.policy} by {lead} {unit}, {interval}."
    return " ".join([text, *rival.variation[:1]])


def headline(runs: pd.DataFrame, manifest: Manifest, baseline: str | None) -> str:
    """Which policy has the shortest mean wait in one case, or for deliveries click-to-door time. Is its lead clear?

    A policy that serves clearly fewer riders than another cannot win. The shares served then come first.
    """
    means, title = _means(runs), METRICS[aim_of(runs)].title
    if means.aim_s.isna().all():
        return "No rider was served."
    opening = f"With {case_name(runs.iloc[0], manifest.get('swept', []))},"
    if len(means) == 1 and "share_on_time" in given_metrics(runs):
        return f"{opening} {_service_level(runs, wait_target(manifest))}"
    serving_fewer = means.index.isin(policies_serving_fewer(runs))
    contenders = means[~serving_fewer].dropna()

    if not serving_fewer.any():
        if len(contenders) > 1:
            return f"{opening} {_shortest_wait(runs, contenders, baseline)}"
        only = contenders.iloc[0]
        verb = "delivers an order in" if are_deliveries(runs) else "keeps riders waiting"
        return f"{opening} {only.name} {verb} {only.aim_s:,.0f} s on average{_served_clause(only)}."

    most = means.loc[means.share_served.idxmax()]
    most_tempting = means[serving_fewer].sort_values("aim_s").iloc[0]
    high, low = percent(most.share_served, 1), percent(most_tempting.share_served, 1)
    shares = f"{most.name} serves {high} of the riders, and {most_tempting.name} only {low}."
    if len(contenders) > 1:
        return f"{opening} {shares} Among those that serve the most, {_shortest_wait(runs, contenders, baseline)}"
    return f"{opening} {shares} The {title} under {most.name} is {most.aim_s:,.0f} s."


def _service_level(runs: pd.DataFrame, target: str) -> str:
    on_time = RIDERS["share_on_time"].number(estimate(runs, "share_on_time").value)
    cost_per_trip = estimate(runs, "cost_per_trip").value
    cost = "" if np.isnan(cost_per_trip) else f", at a cost of {cost_per_trip:,.2f} a trip"
    return f"{runs.policy.iloc[0]} picks up {on_time}% of the riders within {target}{cost}."


def _shortest_wait(runs: pd.DataFrame, contenders: pd.DataFrame, baseline: str | None) -> str:
    """The best of several policies. The first of them stands in for a baseline that is not among them."""
    title = METRICS[aim_of(runs)].title
    reference = baseline if baseline in contenders.index else contenders.index[0]
    rows = compare(runs, reference).set_index("policy")
    rows = rows[(rows.metric == aim_of(runs)) & rows.index.isin(contenders.index)]
    unclear = rows.verdict == "no clear difference"
    if contenders.aim_s.nunique() == 1 and runs.replication.nunique() == 1:
        return f"every policy has the {title} of {reference}."
    if contenders.aim_s.nunique() == 1 or (len(rows) and unclear.all()):
        return f"no policy clearly differs from {reference} in {title}."

    best = contenders.loc[contenders.aim_s.idxmin()]
    gain = ""
    in_doubt = unclear.any()
    if best.name in rows.index:  # it is not the reference
        in_doubt = unclear[best.name]
        if rows.relative[best.name] < 0:
            gain = f", {-rows.relative[best.name]:.0%} less than {reference}"
    text = f"{best.name} has the shortest {title}: {best.aim_s:,.0f} s{gain}{_served_clause(best)}."
    return f"{text} That lead is not clear of chance." if in_doubt else text


def _served_clause(means: pd.Series) -> str:
    return f", and serves {percent(means.share_served, 1)} of the riders" if means.share_served < 1 else ""
