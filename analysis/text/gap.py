"""How far a policy is from the best possible: its mean wait, beside a proven bound and a plan made with hindsight."""

from typing import NamedTuple

import pandas as pd

from ridelab.analysis.manifest import Manifest
from ridelab.analysis.stats.comparison import policies_serving_fewer
from ridelab.analysis.text.cases import case_name

MOST_CASES = 8
SMALL_S = 10  # waits that are all below this get a decimal


class Bracket(NamedTuple):
    """The mean waits of one case in seconds, over the replications that have a bracket. NaN where there is none."""

    bound_s: float
    hindsight_s: float
    policies: pd.DataFrame  # by label: `mean_wait_s` and `share_served`
    replications: list[int]


def bracket_of(runs: pd.DataFrame) -> Bracket | None:
    """From the summary's rows of one case. None if they have neither a bound on the wait nor a hindsight plan."""
    ends = runs.reindex(columns=["wait_bound_s", "hindsight_wait_s"]).groupby(runs.replication).first()
    ends = ends.dropna(axis="columns", how="all")
    if ends.empty:
        return None
    ends = ends.dropna() if len(ends.dropna()) else ends.iloc[:, :1].dropna()
    in_those = runs[runs.replication.isin(ends.index)]
    means = ends.mean().reindex(["wait_bound_s", "hindsight_wait_s"])
    policies = in_those.groupby("policy", sort=False)[["mean_wait_s", "share_served"]].mean()
    return Bracket(means.iloc[0], means.iloc[1], policies, ends.index.tolist())


def bracket_lines(summary: pd.DataFrame, manifest: Manifest) -> list[str]:
    """A few sentences for each case, and the reasons why a figure is missing."""
    swept = manifest.get("swept", [])
    cases = summary.groupby([*swept, "fleet"], sort=False, dropna=False)
    lines = [text for _, runs in cases if (text := bracket_text(runs, manifest))]
    if len(lines) > MOST_CASES:
        lines[MOST_CASES:] = ["The other cases are in summary.csv."]
    return lines + reasons(summary)


def reasons(runs: pd.DataFrame) -> list[str]:
    lines = []
    if "bound_remark" in runs:
        lines += [f"No lower bound{_for_whom(runs, why)}: {why}." for why in runs.bound_remark.dropna().unique()]
    if "hindsight_remark" in runs:
        lines += [f"No plan with hindsight: {why}." for why in runs.hindsight_remark.dropna()[:1]]
    return lines


def _for_whom(runs: pd.DataFrame, reason: str) -> str:
    policies = runs.policy[runs.bound_remark == reason].unique()
    return f" for {', '.join(policies)}" if len(policies) < runs.policy.nunique() else ""


def bracket_text(runs: pd.DataFrame, manifest: Manifest) -> str:
    """The bracket of one case in words, for the policy with the shortest wait. Empty if there is none."""
    bracket = bracket_of(runs)
    if bracket is None:
        return ""
    policies = bracket.policies.dropna()
    contenders = policies.drop(policies_serving_fewer(runs), errors="ignore")
    if contenders.empty:
        return ""
    best = contenders.loc[runs.groupby("policy").mean_wait_s.mean()[contenders.index].idxmin()]
    decimals = int(max(best.mean_wait_s, bracket.hindsight_s) < SMALL_S)
    bound_s, hindsight_s, wait_s = (
        round(s, decimals) for s in (bracket.bound_s, bracket.hindsight_s, best.mean_wait_s)
    )

    def seconds(value: float) -> str:
        return f"{value:,.{decimals}f} s"

    claims = []
    if bound_s == 0:
        claims.append(f"the proven bound on the mean wait is only {seconds(0)}")
    elif pd.notna(bound_s):
        claims.append(f"no policy can bring the mean wait below {seconds(bound_s)}")
    if pd.notna(hindsight_s):
        plan = "plan without shared rides" if (runs.occupancy > 1).any() else "plan"
        figure = seconds(hindsight_s) if claims else f"a mean wait of {seconds(hindsight_s)}"
        claims.append(f"the best {plan} found with hindsight reaches {figure}")
    riders = "" if best.share_served == 1 else ", but does not serve everyone"
    claims.append(f"{best.name} gives {seconds(wait_s)}{riders}")
    case = case_name(runs.iloc[0], manifest.get("swept", []))
    text = f"With {case}{_which_replications(bracket, runs)}, {'; '.join(claims)}."
    if riders or pd.isna(hindsight_s):
        return text
    if wait_s <= hindsight_s:
        return f"{text} So hindsight found nothing better."
    knows_all = manifest.get("policies", {}).get(best.name, {}).get("foresight") == "all"
    meaning = "what a better plan saves" if knows_all else "the price of deciding live"
    price = f"{seconds(wait_s - hindsight_s)} is {meaning}"
    if pd.isna(bound_s):
        return f"{text} The difference of {price}."
    if hindsight_s == bound_s:
        return f"{text} So that plan is the best possible, and the difference of {price}."
    return f"{text} The first step of {seconds(hindsight_s - bound_s)} is unproven, and the second of {price}."


def _which_replications(bracket: Bracket, runs: pd.DataFrame) -> str:
    if len(bracket.replications) == runs.replication.nunique():
        return ""
    if bracket.replications == [0]:
        return ", in the first replication"
    return f", in {len(bracket.replications)} of the replications"
