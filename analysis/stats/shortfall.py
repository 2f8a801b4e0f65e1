"""When one policy serves clearly fewer riders than another. It can then look good by leaving the hard ones out."""

import pandas as pd

from ridelab.analysis.stats.intervals import half_width

# A shortfall is the share of the rival's riders that a policy does not serve, on average over the replications.
# The weaker the evidence, the larger it must be to count.
LEAST_IF_PROVEN = 0.001  # its interval excludes zero
LEAST_IF_CONSISTENT = 0.01  # it shows in every replication, of which there may be just one
LEAST_OTHERWISE = 0.05


def serves_clearly_fewer(shares: pd.Series, rival_shares: pd.Series) -> bool:
    """Whether a policy serves clearly fewer riders than a rival. Each has its shares served, by replication."""
    missed = (rival_shares - shares).dropna()
    if not missed.mean() > 0:
        return False
    shortfall = missed.mean() / rival_shares[missed.index].mean()
    if missed.mean() > half_width(missed.to_numpy()):
        return bool(shortfall >= LEAST_IF_PROVEN)
    if (missed > 0).all():
        return bool(shortfall >= LEAST_IF_CONSISTENT)
    return bool(shortfall >= LEAST_OTHERWISE)


def policies_serving_fewer(runs: pd.DataFrame) -> list[str]:
    """Among the runs of one case, the policies that serve clearly fewer riders than some other."""
    shares = runs.pivot(index="replication", columns="policy", values="share_served")
    return [
        policy
        for policy in runs.policy.unique()
        if any(serves_clearly_fewer(shares[policy], shares[rival]) for rival in shares)
    ]
