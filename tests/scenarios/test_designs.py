"""Designs, swept values and fleet sizes are paired, and a design does not win by leaving riders out."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ridelab import run
from ridelab.simulator import InputError

WEST = [[-74.01, 40.7], [-73.97, 40.7], [-73.97, 40.8], [-74.01, 40.8], [-74.01, 40.7]]


def week(counts=(30, 30, 30, 30), seed=0):
    """Mornings of trips, of which some lie to the east of `west.geojson`."""
    rng, day = np.random.default_rng(seed), np.repeat(np.arange(len(counts)), counts)
    release = pd.Timestamp("2024-03-11 08:00") + pd.to_timedelta(day * 86400 + rng.integers(0, 7200, len(day)), "s")
    ends = {
        f"{end}_{axis}": rng.uniform(low, low + 0.036, len(day)).round(6)
        for end in ("pickup", "dropoff")
        for axis, low in (("lon", -74), ("lat", 40.72))
    }
    return pd.DataFrame({"id": np.arange(len(day)), "request_time": release, **ends})


def scenario(trips, **keys):
    trips.to_csv("trips.csv", index=False)
    Path("west.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [WEST]}))
    return {
        "demand": {"file": "trips.csv", "daily": {"start": "08:00", "end": "10:00"}},
        "fleet": {"size": 3, "start": {"lon": -73.98, "lat": 40.74}, "cost_per_hour": 30},
        "service": {"wait_target": "10 min"},
        "travel": {"speed": 7},
        "policies": ["nearest"],
    } | keys


def row_of(results, value, metric):
    table = results.differences
    (row,) = table[(table.value.astype(str) == str(value)) & (table.metric == metric)].itertuples()
    return row


def riders_of(results, design, replication=0):
    summary = results.summary
    (name,) = summary.run[(summary.design == design) & (summary.replication == replication)]
    return results.run(name=name).requests.set_index("id")


@pytest.mark.parametrize(
    ("varied", "keys", "values"),
    [
        ("design", {"designs": {"a": {}, "b": {"travel.speed": 8}, "c": {"fleet": {"size": 4}}}}, ["a", "b", "c"]),
        ("travel.speed", {"sweep": {"travel.speed": [7, 8, 9]}}, [7, 8, 9]),
        ("fleet", {"set": {"fleet.size": [3, 4, 5]}}, [3, 4, 5]),
    ],
)
def test_a_difference_has_the_paired_t_interval(varied, keys, values):
    results = run(scenario(week()), out="out", quiet=True, **keys)
    stored = pd.read_csv("out/differences.csv")
    assert list(stored)[:5] == ["varied", "value", "baseline_value", "policy", "metric"]
    assert set(pd.read_csv("out/comparison.csv")) - {"design"} <= set(stored)
    assert set(stored.varied) == {varied} and set(stored.baseline_value) == {values[0]}
    baseline, *others = (results.summary.mean_wait_s[results.summary[varied] == value] for value in values)
    for value, waits in zip(values[1:], others, strict=True):
        low, high = stats.ttest_rel(waits, baseline).confidence_interval(1 - 0.05 / 2)
        row = row_of(results, value, "mean_wait_s")
        assert (row.ci_low, row.ci_high) == pytest.approx((low, high))
        assert row.verdict == ("better" if high < 0 else "worse" if low > 0 else "no clear difference")


def test_unequal_days_count_by_their_riders():
    results = run(scenario(week((50, 40, 8, 12)), designs={"a": {}, "b": {"fleet.size": 4}}), quiet=True)
    a, b = (runs.cost.sum() / runs.served.sum() for _, runs in results.summary.groupby("design"))
    assert row_of(results, "b", "cost_per_trip").difference == pytest.approx(b - a)


@pytest.mark.parametrize(
    "fewer", [{"demand.area": "west.geojson"}, {"demand.daily.start": "09:00"}, {"demand.scale": 0.6}]
)
def test_a_rider_has_the_same_luck_among_other_riders(fewer):
    """Nobody comes from so far, so each leaves when their patience ends."""
    luck = {
        "demand.patience": {"mean": 60, "sd": 20},
        "demand.needs": {"ramp": 0.5},
        "demand.parties": {1: 0.5, 2: 0.5},
        "fleet": {"size": 1, "seats": 2, "offers": ["ramp"], "start": {"lon": -73.9, "lat": 40.74}},
        "travel.speed": 0.1,
    }
    results = run(scenario(week((30, 30)), designs={"all": {}, "fewer": fewer}), set=luck, quiet=True)
    for replication in 0, 1:
        everyone, some = (
            riders_of(results, design, replication).eval("patience_s = left_s - release_s")
            for design in ("all", "fewer")
        )
        assert 5 < len(some) < len(everyone) and some.patience_s.nunique() == len(some)
        columns = ["patience_s", "needs", "party"]
        pd.testing.assert_frame_equal(some[columns], everyone.loc[some.index, columns], check_categorical=False)


def test_a_ride_has_the_same_noise_in_a_smaller_area():
    keys = scenario(week((30,)), designs={"all": {}, "west": {"demand.area": "west.geojson"}})
    results = run(keys, set={"travel.noise": 0.3}, quiet=True)
    everyone, some = (riders_of(results, each).eval("(dropoff_s - pickup_s) / direct_s") for each in ("all", "west"))
    assert some.std() > 0.1 and some.to_numpy() == pytest.approx(everyone[some.index].to_numpy())


def test_a_design_that_lacks_a_day_is_paired_by_the_days_that_it_has():
    keys = scenario(week((20, 35, 25, 30)), designs={"all": {}, "short": {"demand.daily.days": ["mon", "wed", "thu"]}})
    row = row_of(run(keys, quiet=True), "short", "mean_wait_s")
    assert row.difference == 0 and "Only the 3 replications that both have are paired" in row.sentence


def test_the_riders_of_a_day_that_a_design_lacks_are_left_out():
    keys = scenario(week((20, 35, 25, 30)), designs={"all": {}, "short": {"demand.daily.days": ["mon", "wed", "thu"]}})
    results = run(keys, quiet=True)
    assert row_of(results, "short", "share_served").share_left_out == pytest.approx(35 / 110)
    assert "short leaves out 31.8% of the riders" in repr(results).partition("\n\n")[0]


def test_a_design_that_names_a_roster_has_all_of_it_and_its_hours_are_shown():
    Path("five.csv").write_text("lon,lat,shift_start,shift_end\n" + "-73.98,40.74,08:00,11:00\n" * 5)
    keys = scenario(week(), designs={"today": {}, "roster": {"fleet.start": "five.csv"}})
    del keys["fleet"]["cost_per_hour"]
    results = run(keys, quiet=True)
    assert results.summary.groupby("design").fleet.max().to_dict() == {"today": 3, "roster": 5}
    assert "vehicle hours" in repr(results).lower()


def test_a_laxer_target_is_no_better_service():
    results = run(scenario(week(), designs={"today": {}, "lax": {"service.wait_target": "30 min"}}), quiet=True)
    assert "share_on_time" not in set(results.differences.metric)
    assert "Their targets differ" in row_of(results, "lax", "mean_wait_s").sentence


def test_a_design_does_not_win_by_leaving_riders_out():
    trips = week((40, 35, 45, 38, 42, 36))
    results = run(scenario(trips, designs={"today": {}, "west": {"demand.area": "west.geojson"}}), quiet=True)
    outside = ((trips.pickup_lon > -73.97) | (trips.dropoff_lon > -73.97)).mean()
    served, wait = (row_of(results, "west", name) for name in ("share_served", "mean_wait_s"))
    assert served.mean == pytest.approx(1 - outside) and served.verdict == "worse"
    assert wait.difference < 0 and wait.verdict == "untested"
    assert f"west leaves out {outside:.1%} of the riders" in repr(results).partition("\n\n")[0]


def test_nor_does_a_baseline_that_leaves_riders_out():
    keys = scenario(week((40, 35, 45, 38, 42, 36)), designs={"west": {"demand.area": "west.geojson"}, "whole": {}})
    results = run(keys, quiet=True)
    assert row_of(results, "whole", "share_served").verdict == "better"
    assert row_of(results, "whole", "mean_wait_s").verdict == "untested"


def test_adding_a_design_runs_only_what_is_new():
    keys = scenario(week(), designs={"today": {}, "more": {"fleet.size": 4}})
    before = run(keys, out="out", quiet=True).summary
    keys["designs"] |= {"west": {"demand.area": "west.geojson"}}
    after = run(keys, out="out", quiet=True)
    assert after.manifest["reused_runs"] == 8 and len(after.summary) == 12
    assert after.summary.mean_wait_s[after.summary.design != "west"].tolist() == before.mean_wait_s.tolist()


def test_a_design_runs_as_the_scenario_that_it_stands_for():
    changes = {"fleet.size": 2, "fleet.seats": 3, "policies.insertion.max_wait": "20 min"}
    keys = scenario(week(), policies=["insertion"])
    designed = run(keys, designs={"today": {}, "other": changes}, quiet=True).summary.query("design == 'other'")
    alone = run(keys, set=changes, quiet=True).summary
    assert designed.total_completion_s.tolist() == alone.total_completion_s.tolist()


def test_names_stay_text(ridelab):
    names = ["=1+1", "<b>a/b</b>", "007", "NA"]
    keys = scenario(week((10, 10)), designs={name: {"fleet.size": size} for size, name in enumerate(names, 1)})
    results = run(keys, out="out", quiet=True)
    assert results.summary.design.unique().tolist() == names
    assert results.differences.value.unique().tolist() == names[1:]
    assert ",=1+1" not in Path("out/differences.csv").read_text("utf-8")
    assert "<b>a/b" not in Path("out/report.html").read_text("utf-8")
    assert ridelab("compare", "out").status == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"designs": ["a", "b"]}, "give each a name"),
        ({"designs": {"a": {}, "b": {"fleet.sise": 2}}}, "size"),
        ({"designs": {"a": {}, "b": {"seed": 2}}}, "all designs share this key"),
        ({"designs": {"a": {}, "b": {"travel.speed": 2}}, "sweep": {"travel.speed": [1, 3]}}, "sweep would override"),
        ({"designs": {"a": {}, "b": {"fleet.start": "none.csv"}}}, "none.csv"),
        ({"designs": {f"d{number}": {} for number in range(1000)}}, "designs"),
    ],
)
def test_a_mistake_in_a_design_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        run(scenario(week((5,)), **keys), quiet=True)


@pytest.mark.filterwarnings("ignore:Several features with id")
@pytest.mark.parametrize("name", ["map.gpkg", "map.geojson"])
def test_a_map_has_the_design_and_the_kept_columns(name, ridelab):
    import pyogrio.raw

    trips = week((6,)).assign(fare=lambda table: table.id * 1.5)
    run(
        scenario(trips, designs={"a": {}, "b": {"fleet.size": 1}}), set={"demand.keep": ["fare"]}, out="out", quiet=True
    )
    assert ridelab("export", "out", "--to", name).status == 0
    about, _, _, columns = pyogrio.raw.read(name, layer=0)
    table = pd.DataFrame(dict(zip(about["fields"], columns, strict=True))).dropna(subset="id")
    assert len(table) == 12 and set(table.design) == {"a", "b"} and (table.fare == table.id.astype(int) * 1.5).all()


def test_a_large_difference_over_too_few_days_does_not_read_as_none():
    results = run(scenario(week((60, 12)), designs={"today": {}, "slow": {"travel.speed": 2}}), quiet=True)
    assert "slow differs in mean wait (+" in repr(results) and "shows no clear difference" not in repr(results)
