"""Sweeps, sizing, processes, clusters, and what happens when things go wrong."""

import errno
import io
import os
import signal
import subprocess
import sys
import time
from contextlib import redirect_stderr, suppress
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest

from ridelab.analysis import Results
from ridelab.scenarios import RunsFailed, run, size_fleet
from ridelab.scenarios.running import runner
from ridelab.scenarios.running.execution import progress, workers
from ridelab.scenarios.running.storage import store
from ridelab.scenarios.running.worlds import inputs
from ridelab.simulator import InputError
from tests.support import trips_csv

POLICY = """
import os, time
from pathlib import Path
from helper import Base

class Mine(Base):
    def __init__(self, fault: str = ""):
        self.fault = fault

    def on_start(self, view):
        if len(view.vehicles) == 5:
            while Path("hold").exists():
                Path("holding").touch()
                time.sleep(0.05)
            if self.fault == "raise":
                1 / 0
            if self.fault == "die":
                os._exit(9)
"""
SCENARIO = """
replications: 2
demand: {file: trips.csv, sample: 30}
fleet: {size: [3, 5]}
policies: [local_search, "mine.py:Mine"]
"""
# A background job inherits an ignored Ctrl-C, so it is switched on again.
START = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); import ridelab.__main__"
RUN = ["run", "s.yaml", "--out", "out"]


@pytest.fixture(autouse=True)
def project(in_a_scratch_folder):
    files = {
        "trips.csv": trips_csv(),
        "mine.py": POLICY,
        "helper.py": "from ridelab.policies import Nearest as Base",
        "s.yaml": SCENARIO,
    }
    for name, text in files.items():
        Path(name).write_text(text)


def figures(results):
    """All that two equal experiments must agree in, as one text."""
    tables = [results.run(name=name).legs for name in results.summary.run]
    return pd.concat([results.summary.drop(columns="cpu_s"), results.comparison, *tables]).to_csv()


def until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.slow
def test_a_sweep_over_any_key_reads_the_input_once(monkeypatch):
    read_trips = Mock(wraps=inputs.read_trips)
    monkeypatch.setattr(inputs, "read_trips", read_trips)
    Path("sub").mkdir()
    Path("sub/child.yaml").write_text(
        "extends: ../s.yaml\nfleet: {size: 4}\npolicies: [nearest, matching]\n"
        "sweep: {policies.matching.period: [5, 120], travel.speed: [8, 16]}"
    )
    results = run("sub/child.yaml", quiet=True)
    waits = results.summary.groupby(["policy", "policies.matching.period", "travel.speed"]).mean_wait_s.mean()
    assert len(results.summary) == 16 and read_trips.call_count == 1
    assert waits["nearest", 5, 8] == waits["nearest", 120, 8] > waits["nearest", 5, 16]
    assert waits["matching", 5, 16] < waits["matching", 120, 16]
    assert len(results.comparison.query("metric == 'mean_wait_s'")) == 4
    Path("s.yaml").write_text("extends: sub/child.yaml")
    with pytest.raises(InputError, match="circle"):
        run("s.yaml")


@pytest.mark.slow
def test_swept_files_of_one_name_stay_apart_and_a_setting_beats_a_sweep(ridelab):
    for seed, month in enumerate(("jan", "feb")):
        Path(month).mkdir()
        Path(month, "t.csv").write_text(trips_csv(seed=seed))
    sweeps = ["sweep.demand.file=[jan/t.csv, feb/t.csv]", "sweep.seed=[1, 2]", "seed=7", "policies=greedy"]
    assert ridelab("run", "--out", "out", "--jobs", 1, "--set", *sweeps, "s.yaml").status == 0
    assert Results("out").swept == ["demand.file"] and set(Results("out").summary["demand.file"]) == {
        "jan/t.csv",
        "feb/t.csv",
    }


def test_windows_of_a_file_are_replications():
    windows = [{"start": 0, "end": "10 min"}, {"start": "10 min", "end": "30 min"}]
    results, trips = run({"demand": {"file": "trips.csv", "windows": windows}}, quiet=True), pd.read_csv("trips.csv")
    assert (
        results.run(replication=1).requests.release_s.tolist() == (trips.release[trips.release >= 600] - 600).tolist()
    )
    assert results.comparison.replications.max() == 2


@pytest.mark.slow
def test_size_finds_what_a_scan_of_every_size_finds():
    keys = {
        "demand": {"file": "trips.csv"},
        "travel": {"speed": 10},
        "policies": "nearest",
        "fleet": {"start": [0, 0]},
        "replications": 2,
    }
    waits = run(keys, fleet={"size": range(1, 21)}, quiet=True).summary.groupby("fleet").mean_wait_s.mean()
    found = size_fleet(keys, "mean_wait<=4 min", quiet=True).iloc[0]
    assert found.fleet == waits.index[waits <= 240][0]
    assert pd.isna(found.fleet_low) and "every replication is alike" in found.remark
    assert "not met" in size_fleet(keys, "mean_wait<=1", quiet=True).remark[0]


def test_size_gives_a_range_when_replications_differ(ridelab):
    settings = ["--set", "policies=greedy", "replications=6"]
    result = ridelab("size", "s.yaml", "--out", "out", "--jobs", 1, "--target", "mean_wait_s<=300", *settings)
    row = pd.read_csv("out/size.csv").iloc[0]
    assert result.status == 0 and row.mean_wait_s <= 300
    assert row.fleet_low <= row.fleet <= row.fleet_high and row.fleet_low < row.fleet_high
    assert "Did you mean" in ridelab("size", "--target", "p59_wait<=3").err


class Terminal(io.StringIO):
    def isatty(self):
        return True


def stderr_of_four_runs(stream, quiet=False):
    with redirect_stderr(stream):
        run("s.yaml", policies="nearest", quiet=quiet)
    return stream.getvalue()


def test_a_terminal_gets_a_progress_bar():
    text = stderr_of_four_runs(Terminal())
    assert "\r" in text and "4/4" in text and "runs done" not in text


@pytest.mark.parametrize(
    ("seconds_per_run", "expected"), [(0, []), (7, []), (20, ["2 of 4 runs done", "4 of 4 runs done"])]
)
def test_a_log_gets_no_bar_but_a_line_every_half_minute(monkeypatch, seconds_per_run, expected):
    perform = Mock(wraps=workers.perform)
    monkeypatch.setattr(workers, "perform", perform)
    monkeypatch.setattr(progress, "monotonic", lambda: seconds_per_run * perform.call_count)
    monkeypatch.setattr(progress.Progress, "tick", lambda self: None)  # its thread goes by the real clock
    text = stderr_of_four_runs(io.StringIO())
    assert "\r" not in text and "4/4" not in text and "Travel:" in text
    assert [line for line in text.splitlines() if "done" in line] == expected


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_quiet_prints_nothing(monkeypatch, stream):
    monkeypatch.setattr(progress, "LINE_INTERVAL_S", 0)
    assert stderr_of_four_runs(stream(), quiet=True) == ""


@pytest.mark.slow
def test_one_job_and_two_agree():
    assert figures(run("s.yaml", jobs=1, quiet=True)) == figures(run("s.yaml", jobs=2, quiet=True))


@pytest.mark.slow
@pytest.mark.parametrize("stop", ["kill", "interrupt"])
def test_a_stopped_run_resumes_and_meanwhile_keeps_others_out(stop, ridelab):
    if stop == "interrupt" and os.name == "nt":
        pytest.skip("Windows cannot send Ctrl-C to one process")
    Path("hold").touch()
    with subprocess.Popen([sys.executable, "-c", START, *RUN, "--jobs", "1"], stderr=subprocess.DEVNULL) as first:
        try:
            until(lambda: Path("holding").exists() and len(list(Path("out/runs").glob("[!.]*"))) == 5)
            assert "another ridelab command" in ridelab(*RUN, "--overwrite").err
        finally:
            if stop == "kill":
                first.kill()
            else:
                first.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                first.wait(120)
            first.kill()
    assert first.returncode == 130 or stop == "kill"
    Path("hold").unlink()
    kept = {path: path.read_bytes() for path in Path("out/runs").glob("*/run.json")}
    result = ridelab(*RUN)
    assert result.status == 0 and "5 of 8" in result.err
    assert all(path.read_bytes() == data for path, data in kept.items())
    assert figures(Results("out")) == figures(run("s.yaml", quiet=True))


@pytest.mark.slow
def test_a_full_disk_costs_only_the_run_in_hand(ridelab, monkeypatch):
    write = store.write_durably
    words = [*RUN, "--jobs", 1, "--set", "policies=greedy"]

    def fill(path, data):
        if "k5" in str(path) and "legs" in path.name:
            write(path, data[:9])
            raise OSError(errno.ENOSPC, "No space left on device", str(path))
        write(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(store, "write_durably", fill)
        result = ridelab(*words)
    assert result.status == 1 and "Make room" in result.err
    assert sorted(path.name for path in Path("out/runs").iterdir()) == ["greedy_k3_r0", "greedy_k3_r1"]
    assert "2 of 4" in ridelab(*words).err and len(Results("out").summary) == 4


@pytest.mark.slow
def test_a_changed_scenario_input_or_policy_is_never_mixed_with_old_runs():
    run("s.yaml", out="out", quiet=True)
    for name in "mine.py", "helper.py":
        Path(name).write_text(Path(name).read_text() + "\nX = 1")
        results = run("s.yaml", out="out", quiet=True)
        assert results.manifest["reused_runs"] == (results.summary.policy != "Mine").sum() < len(results.summary)
    for name, more in {"s.yaml": "seed: 1", "trips.csv": "99,5,0,0,1,1"}.items():
        before = Path(name).read_text()
        Path(name).write_text(before + more)
        with pytest.raises(InputError, match="other results"):
            run("s.yaml", out="out")
        Path(name).write_text(before)


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "words"), [("raise", 'mine.py", line'), ("die", "worker process died")])
def test_a_failing_policy_costs_only_its_runs(ridelab, fault, words):
    result = ridelab(*RUN, "--set", f"policies.Mine.fault={fault}")
    assert result.status == 1 and words in result.err and "Mine" in result.out
    assert len(Results("out").summary) == 6 and sorted(Results("out").manifest["failures"]) == [
        "mine_k5_r0",
        "mine_k5_r1",
    ]


@pytest.mark.slow
def test_a_cluster_agrees_needs_no_shared_disk_and_survives_a_death(scheduler, monkeypatch):
    expected = figures(run("s.yaml", quiet=True))
    with pytest.raises(RunsFailed, match="died") as failed:
        run("s.yaml", scheduler=scheduler, quiet=True, replications=1, set={"policies.1.fault": "die"})
    assert list(failed.value.failures) == ["mine_k5_r0"] and len(failed.value.results.summary) == 3
    manifest_of = runner.manifest_of

    def then_remove_the_files(experiment):
        made = manifest_of(experiment)
        for name in "trips.csv", "mine.py", "helper.py":
            Path(name).unlink()
        return made

    monkeypatch.setattr(runner, "manifest_of", then_remove_the_files)
    assert figures(run("s.yaml", scheduler=scheduler, quiet=True)) == expected
