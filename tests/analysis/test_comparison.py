import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.statistics import days, stopped_study, study
from ridelab.analysis import Results, compare
from ridelab.scenarios import run

A = np.array([100.0, 140, 90, 120, 130])
B = A - [10, 14, 7, 12, 9]
SMALL = {"demand": {"synthetic": {"requests": 80}}, "fleet": {"size": 20}, "replications": 4}


def summary(served=None, **waits):
    """A summary from each policy's mean waits, one for each replication. `served` has the shares that are not 1."""
    rows = []
    for policy, values in waits.items():
        share = (served or {}).get(policy, 1.0)
        for i, wait in enumerate(values):
            rows.append({"policy": policy, "fleet": 1, "replication": i, "mean_wait_s": wait, "share_served": share})
    return pd.DataFrame(rows)


def wait_row(table, **options):
    return compare(table, **options).query("metric == 'mean_wait_s'").iloc[0]


def test_the_interval_is_scipy_s_paired_t_whatever_the_order_of_the_rows():
    row = wait_row(summary(a=A, b=B).sample(frac=1, random_state=0), baseline="a")
    assert (row.ci_low, row.ci_high) == pytest.approx(stats.ttest_rel(B, A).confidence_interval())
    assert row.relative == pytest.approx(-10.4 / 116) and row.relative_low < row.relative < row.relative_high < 0
    assert row.sentence.startswith("b is better than a on mean wait: 106 s against 116 s, -9.0%")
    assert wait_row(summary(b=B, a=A)).verdict == "worse"
    assert wait_row(summary(a=A, b=A[::-1])).verdict == "no clear difference"


def test_several_policies_widen_the_intervals():
    row = wait_row(summary(a=A, b=B, c=B, d=B))
    assert (row.ci_low, row.ci_high) == pytest.approx(stats.ttest_rel(B, A).confidence_interval(1 - 0.05 / 3))


def test_the_replications_needed_are_just_enough():
    needed = wait_row(summary(a=A, b=B), precision=0.005).replications_needed

    def half_width(count):
        return stats.t.ppf(0.975, count - 1) * np.std(B - A, ddof=1) / np.sqrt(count)

    assert half_width(needed) <= 0.005 * A.mean() < half_width(needed - 1)


@pytest.mark.parametrize(("count", "why"), [(1, "one replication"), (3, "nothing in the scenario is random")])
def test_there_is_no_false_interval(count, why):
    row = wait_row(summary(a=[100.1] * count, b=[90.3] * count))
    assert np.isnan([row.ci_low, row.ci_high]).all() and row.verdict == "untested" and why in row.sentence


def test_different_shares_served_stand_beside_the_means():
    assert "80.00% against 100.00%" in wait_row(summary(served={"b": 0.8}, a=A, b=B)).sentence


@pytest.mark.slow
def test_a_policy_differs_from_its_twin_by_exactly_zero():
    twin = {"use": "local_search", "rebalance": True}
    world = {"travel": {"noise": 0.2}, "demand": {"patience": {"mean": 900, "sd": 200}}}
    comparison = run(SMALL, policies=[twin, twin], quiet=True, **world).comparison.dropna(subset="ci_low")
    assert len(comparison) > 10 and (comparison[["difference", "ci_low", "ci_high"]] == 0).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("unequal", [False, True])
def test_the_intervals_cover_the_truth_and_pairing_narrows_them(unequal):
    simulated = days(20, unequal)
    coverage, width = study(simulated, replications=5, experiments=200)
    assert 0.9 <= coverage <= 0.99 and width < 0.8
    coverage, replications = stopped_study(simulated, unequal, precision=0.05, experiments=300)
    assert 0.9 <= coverage <= 0.995 and 12 < replications < 98


@pytest.mark.slow
def test_compare_works_from_stored_results(ridelab):
    before = run(SMALL, policies=["greedy", "nearest"], out="out", quiet=True).comparison
    result = ridelab("compare", "out", "--baseline", "nearest", "--metric", "empty_km", "--precision", "5%")
    assert result.status == 0 and "on empty distance" in result.out and "mean wait" not in result.out
    needed = Results("out").comparison.query("metric == 'empty_km'").replications_needed.item()
    assert f"in empty distance to ±5% of the baseline takes about {needed:,.0f} replications" in result.out
    assert Results("out").comparison.ci_low.to_numpy() == pytest.approx(-before.ci_high.to_numpy(), nan_ok=True)
    assert "Did you mean 'nearest'" in ridelab("compare", "out", "--baseline", "neerest").err
    assert ridelab("compare", "nowhere").status == 2
