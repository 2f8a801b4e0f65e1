import json
import subprocess
import sys
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest
import yaml

from ridelab.analysis import Results
from ridelab.policies import Nearest
from ridelab.scenarios import run
from ridelab.scenarios.running.worlds.synthetic import synthetic_trips
from ridelab.scenarios.spec.schema import Synthetic
from ridelab.scenarios.spec.strategies import listing
from ridelab.simulator import audit
from tests.support import HEADER, ROOT, data, trips_csv

SCENARIO = "demand:\n  file: trips.csv\ntravel:\n  speed: 36 km/h\nfleet:\n  size: 4\npolicies: [greedy, nearest]\n"


@pytest.fixture(autouse=True)
def project(in_a_scratch_folder):
    Path("trips.csv").write_text(trips_csv())
    Path("s.yaml").write_text(SCENARIO)


@pytest.mark.slow
def test_a_run_prints_a_table_and_stores_the_agreed_files(ridelab):
    result = ridelab("run", "s.yaml", "--out", "out", "--jobs", 1)
    assert result.status == 0 and "nearest" in result.out and "run/s" not in result.out
    results = Results("out")
    assert results.manifest["format_version"] == 1 and results.manifest["cleaning"]["kept"] == 40
    assert results.manifest["scenario"]["travel"]["speed"] == pytest.approx(10)
    summary = "run policy fleet replication requests served mean_wait_s p95_wait_s mean_latency_s total_completion_s"
    summary += " tour_length_s idle_s tour_cv load_cv load_gini driven_km empty_km latency_bound_s gap cpu_s"
    assert set(summary.split()) <= set(pd.read_csv("out/summary.csv"))
    assert (
        list(pd.read_csv("out/comparison.csv"))[:7] == "policy fleet metric baseline difference ci_low ci_high".split()
    )
    for table, columns in {
        "requests": "id release_s origin_x origin_y destination_x destination_y status vehicle pickup_s dropoff_s",
        "legs": "vehicle start_s end_s from_x from_y to_x to_y onboard",
        "vehicles": "vehicle start_x start_y shift_start_s seats",
    }.items():
        assert " ".join(pd.read_parquet(f"out/runs/{results.summary.run[0]}/{table}.parquet")).startswith(columns)
    assert audit(results.run("nearest"), top_speed=10) == []


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("fleet:", "fleat:", ["s.yaml, line 5", "Did you mean 'fleet'"]),
        ("size: 4", "sise: 4", ["line 6", "fleet.sise", "Did you mean 'size'"]),
        ("nearest]", "nearst]", ["line 7", "Did you mean 'nearest'"]),
        ("nearest]", "{use: kmlp_fast, layer: both}]", ["Did you mean 'layers'"]),
        ("nearest]", "{use: kmlp_fast, layers: frontire}]", ["Did you mean 'frontier'"]),
        ("nearest]", "{use: kmlp_fast, period: 0}]", ["period must be above 0"]),
        ("nearest]", "{use: kmlp_fast, period: 0.0001}]", ["periods", "limit"]),
        ("nearest]", "{use: nearest, period: 5}]", ["no option 'period'"]),
        ("nearest]", "{use: nearest, foresight: -3}]", ["foresight", "out of range"]),
        ("nearest]", "{label: x}]", ["policies.1.use", "missing"]),
        ("nearest]", '"nope.py:X"]', ["nope.py does not exist"]),
        ("[greedy, nearest]", "[{use: greedy, label: a}, {use: nearest, label: a}]", ["two policies have the label"]),
        ("[greedy, nearest]", "[]", ["policies", "at least 1"]),
        ("size: 4", "size: 0", ["fleet.size", "at least 1"]),
        ("size: 4", "size: 2.5", ["whole number"]),
        ("size: 4", "size: true", ["not a number"]),
        ("size: 4", "size: 1e9", ["limit of 200,000"]),
        ("size: 4", "size: 4\n  size: 5", ["line 7", "given twice"]),
        ("size: 4", "start: [1, 2, 3]", ["not a depot"]),
        ("size: 4", "start: {lon: 4, lat: 52}", ["plain metres"]),
        ("36 km/h", "-1", ["travel.speed", "out of range"]),
        ("36 km/h", ".nan", ["not a speed"]),
        ("36 km/h", "5 min", ["not a speed"]),
        ("speed: 36 km/h", "model: strait", ["Did you mean 'straight'"]),
        ("speed: 36 km/h", "angle: 29", ["only to the model manhattan"]),
        ("trips.csv", "nope.csv", ["nope.csv does not exist"]),
        ("trips.csv", "trips.csv\n  start: 5000", ["window is empty", "run from"]),
        ("trips.csv", "trips.csv\n  start: 9\n  end: 3", ["must be after"]),
        ("trips.csv", "trips.csv\n  start: 2015-01-10", ["times are seconds"]),
        ("trips.csv", "trips.csv\n  sample: 99", ["only 40"]),
        ("trips.csv", "trips.csv\n  synthetic: {}", ["either a file or synthetic"]),
        ("nearest]", "nearest", ["s.yaml, line 7", "not valid YAML"]),
        ("nearest]", "nearest]\nwarmup: 2 h", ["leaves no request"]),
        ("nearest]", "!!python/object/apply:os.getcwd []]", ["not valid YAML"]),
        (SCENARIO, "", ["is empty"]),
    ],
)
def test_a_mistake_gets_one_message_and_exit_2_before_any_work(ridelab, old, new, words):
    Path("s.yaml").write_text(SCENARIO.replace(old, new))
    result = ridelab("run", "s.yaml", "--out", "out")
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert [word for word in words if word not in result.err] == [], result.err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [("", "is empty"), (HEADER + "\n", "no trips"), (trips_csv().replace("origin_y", "oy2"), "no column for origin_y")],
    ids=["empty", "header", "column"],
)
def test_an_unusable_trips_file_is_named(ridelab, text, words):
    Path("trips.csv").write_text(text)
    result = ridelab("run", "s.yaml")
    assert result.status == 2 and "trips.csv" in result.err and words in result.err


@pytest.mark.slow
def test_other_results_are_never_overwritten_unasked(ridelab):
    ridelab("run", "s.yaml", "--out", "out", "--jobs", 1)
    Path("out/notes.txt").write_text("mine")
    before = Path("out/summary.csv").read_text()
    changed = ("run", "s.yaml", "--out", "out", "--jobs", 1, "--set", "fleet.size=5")
    refused = ridelab(*changed)
    assert refused.status == 2 and "--overwrite" in refused.err and Path("out/summary.csv").read_text() == before
    assert ridelab(*changed, "--overwrite").status == 0
    assert sorted(path.name for path in Path("out/runs").iterdir()) == ["greedy_k5_r0", "nearest_k5_r0"]
    assert Path("out/notes.txt").read_text() == "mine"


def test_somebody_else_s_files_survive_even_overwrite(ridelab):
    Path("out/runs").mkdir(parents=True)
    assert ridelab("run", "s.yaml", "--out", "out", "--overwrite").status == 2 and Path("out/runs").exists()


@pytest.mark.slow
def test_without_out_a_changed_scenario_gets_a_folder_of_its_own(ridelab):
    for size in 4, 5, 4:
        assert ridelab("run", "s.yaml", "--jobs", 1, "--set", f"fleet.size={size}").status == 0
    assert sorted(path.name for path in Path("results").iterdir()) == ["s", "s-2"]


@pytest.mark.slow
def test_set_reaches_any_key(ridelab):
    settings = [
        "policies=[greedy, kmlp_fast]",
        "policies.kmlp_fast.period=1 min",
        "fleet.size=[2, 3]",
        "demand.end=10 min",
    ]
    assert ridelab("run", "s.yaml", "--out", "out", "--jobs", 1, "--set", *settings).status == 0
    requests = Results("out").run("kmlp_fast", 3)
    assert requests.requests.release_s.max() < 600 and requests.legs.start_s.min() % 60 == 0


@pytest.mark.slow
def test_paths_are_relative_to_the_scenario(ridelab, monkeypatch):
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert ridelab("run", "../s.yaml", "--jobs", 1).status == 0


@pytest.mark.parametrize(
    ("start", "expected"),
    [([5, 6], [[5, 6]] * 3), ([[1, 2], [3, 4]], [[1, 2], [3, 4], [1, 2]]), ("cars.csv", [[7, 8], [9, 10], [11, 12]])],
)
def test_the_ways_to_start_a_fleet(start, expected):
    Path("cars.csv").write_text("x,y\n7,8\n9,10\n11,12\n13,14\n")
    vehicles = run("s.yaml", fleet={"size": 3, "start": start}, quiet=True).run().vehicles
    assert vehicles[["start_x", "start_y"]].to_numpy().tolist() == expected


def test_a_larger_fleet_is_a_smaller_one_and_some_more():
    results = run("s.yaml", fleet={"size": [3, 6]}, quiet=True)
    small, large = results.run(fleet=3), results.run(fleet=6)
    assert small.vehicles.equals(large.vehicles[:3]) and large.vehicles.start_x.isin(large.requests.origin_x).all()


def test_python_gives_the_same_from_a_file_and_a_dataframe():
    keys = {"travel": {"speed": 10}, "fleet": {"size": 4}, "policies": ["greedy", Nearest], "quiet": True}
    keys |= {"replications": 1, "bound": False}
    from_frame, from_file = run(pd.read_csv("trips.csv"), **keys), run("s.yaml", quiet=True)
    pd.testing.assert_frame_equal(from_frame.summary.drop(columns="cpu_s"), from_file.summary.drop(columns="cpu_s"))


def test_policies_of_one_name_are_told_apart():
    policies = ["greedy", "greedy", {"use": "kmlp_fast", "period": 10}, {"use": "kmlp_fast", "period": 20}]
    labels = run("s.yaml", policies=policies, quiet=True).policies
    assert labels == ["greedy", "greedy 2", "kmlp_fast period=10", "kmlp_fast period=20"]


@pytest.mark.slow
def test_init_writes_a_scenario_that_fits_its_schema_and_runs(ridelab):
    assert ridelab("init").status == 0 and ridelab("init").status == 2
    schema = json.loads(Path("ridelab.schema.json").read_text())
    keys = yaml.safe_load(Path("scenario.yaml").read_text())
    jsonschema.validate(keys, schema)
    jsonschema.validate({"demand": {"file": "t.csv", "patience": "5 min"}, "policies": ["greedy"]}, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(keys | {"fleet": {"sise": 3}}, schema)
    result = ridelab("run", "scenario.yaml", "--jobs", 1, "--set", "demand.synthetic.requests=50", "replications=1")
    assert result.status == 0 and "synthetic" in result.out


def test_policies_lists_options_with_their_defaults(ridelab):
    assert "layers: both" in ridelab("policies").out


class Documented:
    """Sends the `best` vehicle.

    A paragraph that the catalogue leaves out.

    Args:
        period: Seconds between decisions.
        patience: How long a rider is kept waiting for a better vehicle than the one that is free now, in
            seconds: `None` for as long as it takes.

    Attributes:
        undocumented: Not an option's note.
    """

    def __init__(self, required, period=10.0, patience=None, undocumented=True):
        pass


def test_the_catalogue_reads_the_args_of_a_docstring_and_wraps_them():
    assert listing.describe("mine", Documented).splitlines() == [
        "mine",
        "    Sends the best vehicle.",
        "      period: 10            Seconds between decisions.",
        "      patience: null        How long a rider is kept waiting for a better vehicle than the one that",
        "                            is free now, in seconds: None for as long as it takes.",
        "      undocumented: true",
    ]


@pytest.mark.parametrize("words", [[], ["--help"], ["run", "--help"]], ids=str)
def test_help_loads_nothing_heavy(words):
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr)); import ridelab.__main__"
    result = subprocess.run([sys.executable, "-c", code, *words], cwd=ROOT, capture_output=True, text=True)
    loaded = set(result.stderr.split())
    assert result.returncode == 0 and "usage: ridelab" in result.stdout and "argparse" in loaded
    assert not loaded & {"numpy", "pandas", "pydantic", "numba"}


def test_the_synthetic_city_has_a_rush_directed_flows_and_taxi_lengths():
    trips = synthetic_trips(Synthetic(requests=20_000), np.random.default_rng(0))
    peak, calm = trips[trips.release_s.between(1240, 1640)], trips[trips.release_s > 3200]
    assert len(peak) > 2 * len(calm)
    assert (
        np.hypot(peak.destination_x, peak.destination_y).median()
        < 0.7 * np.hypot(peak.origin_x, peak.origin_y).median()
    )
    length = np.hypot(trips.destination_x - trips.origin_x, trips.destination_y - trips.origin_y)
    assert 2000 < length.median() < 3500 and length.quantile(0.99) > 7000 and length.quantile(0.01) > 300


@pytest.mark.slow
def test_the_real_hour_as_the_file_stands():
    demand = {
        "file": data("nyc/yellow_2015-01-10_0000-0100.csv"),
        "start": "2015-01-10 00:00",
        "end": "2015-01-10 01:00",
    }
    results = run("s.yaml", demand=demand, fleet={"size": 6000}, quiet=True)
    cleaning, requests = results.manifest["cleaning"], results.run().requests
    assert cleaning["rows"] - cleaning["dropped"]["outside_window"] == 26_572
    assert cleaning["kept"] == len(requests) == cleaning["rows"] - sum(cleaning["dropped"].values())
    assert 25_850 < len(requests) < 25_970
    assert (np.hypot(requests.origin_x - 603_000, requests.origin_y - 4_500_000) < 2000).sum() > 100  # JFK
