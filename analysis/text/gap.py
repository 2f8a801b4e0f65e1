"""How far a policy is from the best possible: its mean wait, beside a proven bound and a plan made with hindsight."""

import math
from typing import NamedTuple

import pandas as pd

from ridelab.analysis.manifest import Manifest
from ridelab.analysis.stats.comparison import policies_serving_fewer
from ridelab.analysis.stats.intervals import estimate, figures_by
from ridelab.analysis.text.cases import case_name

ENDS = ["wait_bound_s", "hindsight_wait_s"]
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
    ends = runs.reindex(columns=ENDS).groupby(runs.replication).first()
    ends = ends.dropna(axis="columns", how="all")
    if ends.empty:
        return None
    ends = ends.dropna() if len(ends.dropna()) else ends.iloc[:, :1].dropna()
    in_those = runs[runs.replication.isin(ends.index)]
    worlds = in_those.drop_duplicates("replication").set_index("replication").assign(**ends)
    bound_s, hindsight_s = (estimate(worlds, name).value if name in ends else math.nan for name in ENDS)
    policies = figures_by(in_those, "policy", ["mean_wait_s", "share_served"])
    return Bracket(bound_s, hindsight_s, policies, ends.index.tolist())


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
    best = contenders.loc[figures_by(runs, "policy", ["mean_wait_s"]).mean_wait_s[contenders.index].idxmin()]
    decimals = int(max(best.mean_wait_s, bracket.hindsight_s) < SMALL_S)
    bound_s, hindsight_s, wait_s = (
        round(s, decimals) for s in (bracket.bound_s, bracket.hindsight_s, best.mean_wait_s)
    )

    def seconds(value: float) -> str:
        return f"{value:,.{decimals}f} s"

    case = f"With {case_name(runs.iloc[0], manifest.get('swept', []))}{_which_replications(bracket, runs)}"
    serves_all = best.share_served == 1
    if pd.isna(bound_s):
        plan = "plan without shared rides" if (runs.occupancy > 1).any() else "plan"
        claim = f"the best {plan} found with hindsight has a mean wait of {seconds(hindsight_s)}"
    elif pd.isna(hindsight_s):
        claim = f"no policy that serves everyone can bring the mean wait below {seconds(bound_s)}"
    else:
        reached_s = min(hindsight_s, wait_s) if serves_all else hindsight_s
        span = f"between {bound_s:,.{decimals}f} and " if bound_s < reached_s else ""
        claim = f"the best possible mean wait is {span}{seconds(reached_s)}"
        claim += ": no policy that serves everyone can do better"
    text = f"{case}, {claim}. {best.name} gives {seconds(wait_s)}"
    if not serves_all:
        return f"{text}, but leaves riders out."
    if wait_s <= hindsight_s:
        return f"{text}, and hindsight found nothing better."
    if pd.isna(bound_s) or manifest.get("policies", {}).get(best.name, {}).get("foresight") == "all":
        return f"{text}."
    price = f"so deciding live costs at most {seconds(wait_s - bound_s)}"
    return f"{text}, {price}. A better live policy may win some of that back."


def _which_replications(bracket: Bracket, runs: pd.DataFrame) -> str:
    if len(bracket.replications) == runs.replication.nunique():
        return ""
    if bracket.replications == [0]:
        return ", in the first replication"
    return f", in {len(bracket.replications)} of the replications"
