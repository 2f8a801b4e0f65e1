"""Any input gives a result or a clear error. RIDELAB_FUZZ sets the number of cases, for a longer search."""

import copy
import gzip
import os
import random
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

from ridelab.scenarios.reading.demand.from_trips import read_trips
from ridelab.scenarios.running.execution.task import perform
from ridelab.scenarios.running.plan.experiment import Experiment
from ridelab.scenarios.running.plan.manifest import manifest_of
from ridelab.scenarios.spec.loading import load
from ridelab.scenarios.spec.schema import Demand
from ridelab.simulator import InputError
from ridelab.simulator.spatial.index import typical_speed
from tests.support import city_trips, trips_csv

CASES = int(os.environ.get("RIDELAB_FUZZ", 400))
SCRAPS = [
    b"",
    b",",
    b";",
    b"\n",
    b"\r",
    b'"',
    b"\t",
    b"\0",
    b"\xff",
    b"-",
    b":",
    b" ",
    b"1e999",
    b"nan",
    b"9" * 30,
    b"0",
    b"/",
]
SCRAPS += [
    b"[",
    b"{",
    b"}",
    b"&a ",
    b"*a",
    b"!!binary ",
    b"? ",
    b"<<: ",
    b"- ",
    b"#",
    "é\u2028".encode(),
    b"3019",
    b"Z",
    b"+25:00",
]
ODD = [
    None,
    True,
    0,
    -1,
    1,
    2,
    0.5,
    1e-300,
    1e300,
    10**400,
    float("nan"),
    float("inf"),
    "",
    "x",
    "all",
    "busiest",
    "5 min",
    "\0",
]
ODD += [
    [],
    [[]],
    [1, 2],
    [None],
    {},
    {"x": 1},
    {1: 2},
    {"use": 3},
    "a:b",
    ":",
    "t.csv",
    ".",
    "2024-02-30",
    "25:99",
    "é" * 300,
    1e9,
    "demand",
]
SCENARIO = {
    "name": "n",
    "seed": 1,
    "replications": 1,
    "warmup": 0,
    "foresight": 0,
    "bound": False,
    "demand": {
        "file": "t.csv",
        "start": 0,
        "end": 900,
        "sample": 5,
        "patience": {"mean": 600, "sd": 9},
        "prebook": {"share": 0.5, "lead": 60},
        "columns": {"release": "release"},
    },
    "travel": {"model": "manhattan", "speed": 9, "angle": 3, "noise": 0.1, "hourly_speed": {0: 1}},
    "fleet": {"size": [2], "start": [[0, 0]], "seats": 2, "boarding": 1},
    "policies": [
        "greedy",
        {"use": "insertion", "max_wait": 99, "label": "i", "rebalance": {"every": 500}},
        {"use": "local_search", "steps": 9, "start": "exact", "period": 300},
    ],
    "sweep": {"fleet.alighting": [1]},
}
EXTRA = [
    "extends",
    "zones",
    "crs",
    "timezone",
    "windows",
    "radius",
    "rounding",
    "synthetic",
    "file",
    "trips_per_vehicle",
    "snap",
    "period",
]


def garbled(data, rng):
    for _ in range(rng.randint(1, 4)):
        at, kind = rng.randrange(min(len(data), rng.choice([150, 10**6])) + 1), rng.random()
        if kind < 0.1:
            data = data[:at]
        elif kind < 0.3:
            data = data.replace(data[at : at + 1] or b",", rng.choice(SCRAPS))
        else:
            data = data[:at] + rng.choice(SCRAPS) + data[at + rng.choice([0, 1, 8]) :]
    return data


@pytest.mark.slow
def test_the_trips_reader():
    city = city_trips(8)
    texts = [
        trips_csv(8),
        city.to_csv(index=False),
        city.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
        city.to_json(orient="records", date_format="iso"),
    ]
    samples, read = (
        [*(text.encode() for text in texts * 2), city.to_parquet(), gzip.compress(texts[0].encode(), mtime=0)],
        0,
    )
    for seed in range(CASES):
        rng = random.Random(seed)
        Path("t.csv").write_bytes(garbled(rng.choice(samples), rng))
        with suppress(InputError):
            trips = read_trips(
                Demand(file="t.csv", start=rng.choice([None, "busiest"]), timezone=rng.choice([None, "Europe/Rome"]))
            )
            account, table, read = trips.account, trips.windows[0].table, read + 1
            assert len(table) == account.kept == account.rows - account.dropped.total(), seed
            record = table.filter(like="recorded_")
            assert (table.drop(columns=["id", "duration_s", *record]).abs() < 1e11).all(axis=None), seed
            assert table.release_s.min() >= 0 and not (record.filter(regex="_s$").abs() > 1e12).any(axis=None), seed
    assert CASES / 5 < read < CASES


def changed(rng):
    keys = copy.deepcopy(SCENARIO)
    node = keys
    while True:
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not isinstance(node[key], dict | list) or rng.random() < 0.15:
            break
        node = node[key]
    node[rng.choice(EXTRA) if isinstance(node, dict) and rng.random() < 0.25 else key] = rng.choice(ODD)
    return keys


@pytest.mark.slow
def test_the_scenario_loader():
    Path("t.csv").write_text(trips_csv(20))
    accepted = 0
    for seed in range(CASES):
        rng = random.Random(seed)
        text = yaml.safe_dump(changed(rng)).encode() if seed % 3 else garbled(yaml.safe_dump(SCENARIO).encode(), rng)
        Path("s.yaml").write_bytes(text)
        with suppress(InputError):
            experiment = Experiment(load("s.yaml"))
            manifest_of(experiment)
            accepted += 1
            first = experiment.variants[0]
            if accepted < 40 and first.sizes[0] < 9 and typical_speed(first.builder.travel.metric) > 1:
                outcome = perform(experiment.variants, rng.choice(experiment.runs()[:3]))
                assert outcome.refused or not outcome.failure, (seed, outcome.failure)
    assert 10 < accepted < CASES


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12))
PAST_A_LIMIT = {
    "requests": "demand: {synthetic: {requests: 1e9}}",
    "fleet": "extends: demo\nfleet: {size: 1e9}",
    "runs": "extends: demo\nreplications: 90000",
    "sweep": "extends: demo\nsweep:\n" + "".join(f"  k{i}: {list(range(50))}\n" for i in range(9)),
    "periods": "extends: demo\ndemand: {synthetic: {duration: 9000 d}}",
    "nesting": "a: " + "[" * 5000,
    "aliases": BOMB,
    "loop": "a: &a [*a]",
    "bytes": "#" * 2_000_000,
    "nodes": "demand: {file: t.csv}\ntravel: {model: matrix, file: t.csv, locations: many.csv}",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_past_a_limit_the_refusal_is_clear_even_with_little_memory(name):
    resource = pytest.importorskip("resource")
    Path("s.yaml").write_text(PAST_A_LIMIT[name])
    Path("t.csv").write_text(trips_csv(3))
    Path("many.csv").write_text("x,y\n" + "1,2\n" * 20_000)
    result = subprocess.run(
        [sys.executable, "-m", "ridelab", "run", "s.yaml"],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31)),
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stderr.count("\n")) == (2, 1) and "limit" in result.stderr
