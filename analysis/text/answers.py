"""The answers: which policy wins, how sure that is, how far it is from the best possible, and (in `truth`) how true."""

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import Manifest
from ridelab.analysis.measures import METRICS
from ridelab.analysis.stats.comparison import PRECISION, compare, compare_for_display, policies_serving_fewer
from ridelab.analysis.stats.intervals import estimate, figures_by
from ridelab.analysis.stats.wording import percent
from ridelab.analysis.text import truth
from ridelab.analysis.text.alternatives import MOST_ALTERNATIVES, alternatives_answer, main_question
from ridelab.analysis.text.cases import case_name, comparable, settings
from ridelab.analysis.text.findings import Findings, aim_of, price_of
from ridelab.analysis.text.gap import bracket_lines, bracket_text, reasons
from ridelab.analysis.text.operator_figures import RIDERS, are_deliveries, given_metrics, is_booked, wait_target

LEVEL = 0.02  # a share on time that is further behind the best is not level with it, however few days show that
WINS, SURE, FAR = "Which policy wins", "How sure that is", "How far from the best possible"


def _means(runs: pd.DataFrame) -> pd.DataFrame:
    """Each policy's `aim_s` and `share_served`."""
    means = figures_by(runs, "policy", [aim_of(runs), "share_served"])
    return means.set_axis(["aim_s", "share_served"], axis=1)


def lead(found: Findings) -> list[str]:
    """The answer in one sentence, and perhaps some more."""
    if "roster" in found.manifest:
        return list(found.manifest["roster"]["answer"])
    if found.sizes is not None and len(found.sizes):
        return _size_answer(found.sizes, found.swept)
    varied = main_question(found)
    if sentences := varied and alternatives_answer(found, varied):
        return sentences
    return [_policy_answer(found), *_upset(found)]


def _upset(found: Findings) -> list[str]:
    """Another case in which the winner clearly loses."""
    runs, rows = comparable(found.summary, found.swept), found.comparison
    contenders = _means(runs).drop(policies_serving_fewer(runs)).dropna()
    if len(contenders) < 2 or is_booked(runs):
        return []
    best = contenders.aim_s.idxmin()
    loses = ((rows.policy == best) & (rows.verdict == "worse")) | ((rows.baseline == best) & (rows.verdict == "better"))
    for _, row in rows[loses & (rows.metric == aim_of(runs))].iterrows():
        winner = row.baseline if row.policy == best else row.policy
        return [f"But with {case_name(row, found.swept)}, {winner} is clearly ahead of {best}."]
    return []


def _size_answer(sizes: pd.DataFrame, swept: list[str]) -> list[str]:
    """The smallest fleet comes first."""
    sentences = []
    for row in sizes.sort_values("fleet", kind="stable")[:MOST_ALTERNATIVES].to_dict("records"):
        who = row["policy"] + (f" with {', '.join(settings(row, swept))}" if swept else "")
        needs = "finds no fleet that is enough"
        if pd.notna(row["fleet"]):
            needs = f"needs {case_name({'fleet': int(row['fleet'])}, [])}"
        if row["fleet_low"] < row["fleet_high"]:
            needs += f" (95% range: {row['fleet_low']:,.0f} to {row['fleet_high']:,.0f})"
        sentences.append(f"{who} {needs}; {row['remark']}." if pd.notna(row["remark"]) else f"{who} {needs}.")
    return sentences + ["The table has the others."] * (len(sizes) > MOST_ALTERNATIVES)


def _policy_answer(found: Findings) -> str:
    return headline(comparable(found.summary, found.swept), found.manifest, next(iter(found.comparison.baseline), None))


def further_answers(found: Findings) -> dict[str, str]:
    """By their questions, for one case. Those that were not worked out are left out."""
    runs, manifest = comparable(found.summary, found.swept), found.manifest
    has_rivals = runs.policy.nunique() > 1 and found.sizes is None
    waits = truth.real_waits(found.summary, manifest)
    answers = {
        WINS: has_rivals and main_question(found) and _policy_answer(found),
        SURE: has_rivals and how_sure(runs, manifest),
        FAR: " ".join([*filter(None, [bracket_text(runs, manifest)]), *reasons(runs)]),
        truth.TRUE: waits and not waits.are_apart and str(waits),  # or else a warning says it
    }
    return {question: text for question, text in answers.items() if text}


def answer_lines(found: Findings) -> list[str]:
    """The first lines of the printed results. They have the distance from the best possible for every case."""
    answers, lines = further_answers(found), lead(found)
    if SURE in answers and WINS not in answers:
        lines[0] = f"{WINS}: {lines[0]}"
    answers.pop(FAR, None)
    true = answers.pop(truth.TRUE, None)
    answers |= {FAR: "\n".join(bracket_lines(found.summary, found.manifest)), truth.TRUE: true or ""}
    return lines + [line for question, text in answers.items() if text for line in f"{question}: {text}".split("\n")]


def how_sure(runs: pd.DataFrame, manifest: Manifest) -> str:
    """Whether the winner of one case is clearly ahead of its closest rival: in the wait, or else in the riders served.

    The intervals are those of that policy against each other one, so they hold together whichever one came first.
    """
    means = _means(runs)
    contenders = means.drop(policies_serving_fewer(runs)).dropna()
    if is_booked(runs):
        metric, best, rivals = _most_punctual(runs)
        factor, unit = (-100, "points") if metric == "share_on_time" else (1, METRICS[metric].unit or "a trip")
    elif len(contenders) > 1:
        metric, best, factor, unit, rivals = aim_of(runs), contenders.aim_s.idxmin(), 1, "s", contenders.index
    else:
        metric, best, factor, unit, rivals = "share_served", means.share_served.idxmax(), -100, "points", means.index
    rows = compare_for_display(runs, str(best), manifest.get("swept", []), PRECISION, manifest)
    rows = rows[(rows.metric == metric) & rows.policy.isin(rivals)]
    if rows.empty or not means.share_served.any():
        return ""
    if rows.ci_low.isna().any():
        if runs.replication.nunique() == 1:
            return "There is one replication, and so no interval."
        return "Every replication gave the same result, so there is no interval."
    leads = np.sort(factor * rows[["ci_low", "difference", "ci_high"]].to_numpy(float))
    closest = leads[:, 0].argmin()
    rival, width = rows.iloc[closest], np.ptp(leads[closest])
    digits = 2 if metric == "cost_per_trip" else int(width < 4) + int(width < 0.4)
    low, ahead, high = (f"{round(value, digits) + 0:,.{digits}f}" for value in leads[closest])
    outcome = "is clearly ahead" if (rows.verdict == "worse").all() else "is not clearly ahead"
    scope = " of all the others" if len(rows) > 1 else ""
    if metric != aim_of(runs):
        scope += f" in {'riders served' if metric == 'share_served' else METRICS[metric].title}"
    interval = f"with a 95% interval from {low} to {high} {unit} over {rival.replications} replications"
    return f"{best} {outcome}{scope}. It leads {rival.policy} by {ahead} {unit}, {interval}."


def headline(runs: pd.DataFrame, manifest: Manifest, baseline: str | None) -> str:
    """Which policy has the shortest mean wait in one case, or for deliveries click-to-door time. Is its lead clear?

    A policy that serves clearly fewer riders than another cannot win. The shares served then come first.
    """
    means, title = _means(runs), METRICS[aim_of(runs)].title
    if means.aim_s.isna().all():
        return "No rider was served."
    opening = f"With {case_name(runs.iloc[0], manifest.get('swept', []))},"
    if is_booked(runs):
        return f"{opening} {_booked_service(runs, baseline)}"
    if len(means) == 1 and "share_on_time" in given_metrics(runs):
        return f"{opening} {_service_level(runs, f'within {wait_target(manifest)}')}."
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
    return f"{runs.policy.iloc[0]} picks up {on_time}% of the riders {target}{cost}"


def _most_punctual(runs: pd.DataFrame) -> tuple[str, str, pd.Index]:
    """What decides in a booked service, the policy that wins by it, and those that it is chosen from.

    That is the share on time. Among those that are level with the best in it, and serve as many, it is the price.
    """
    means = figures_by(runs, "policy", ["share_on_time", price_of(runs)])
    best = str(means.share_on_time.fillna(0).idxmax())
    rows = compare(runs, best)
    rows = rows[rows.metric == "share_on_time"]
    behind = rows.policy[(rows.verdict == "worse") | (rows.ci_low.isna() & (rows.difference < 0))]
    level = means[means.share_on_time >= means.share_on_time.max() - LEVEL].dropna()
    serving_fewer = set(policies_serving_fewer(runs[runs.policy.isin(level.index)])) - {best}
    level = level.drop([*behind, *serving_fewer], errors="ignore")
    if len(level) < 2:
        return "share_on_time", best, means.index
    return price_of(runs), str(level[price_of(runs)].idxmin()), level.index


def _booked_service(runs: pd.DataFrame, baseline: str | None) -> str:
    """The winner, and the baseline or else one other policy."""

    def level(policy: str) -> str:
        own = runs[runs.policy == policy]
        distance = f", and drives {estimate(own, 'driven_km').value:,.0f} km" * (price_of(runs) == "driven_km")
        return f"{_service_level(own, 'on time')}{distance}."

    best = _most_punctual(runs)[1] if runs.policy.nunique() > 1 else runs.policy.iloc[0]
    others = [policy for policy in runs.policy.unique() if policy != best]
    return " ".join(map(level, [best, *([baseline] if baseline in others else others[:1])]))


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
