"""Nothing of the user's is lost from a results folder, and nothing depends on the tools of one machine."""

import errno
import os
import shutil
import ssl
import subprocess
import sys
import tomllib
import urllib.error
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pyarrow as pa
import pytest

from ridelab.analysis import Results
from ridelab.scenarios import size_fleet
from ridelab.scenarios.reading.download import http
from ridelab.scenarios.reading.values import times
from ridelab.scenarios.running.storage.folders import default_folder
from tests.support import ROOT

RUN = ("run", "s.yaml", "--out", "out", "--jobs", 1)


@pytest.fixture(autouse=True)
def project(in_a_scratch_folder):
    Path("s.yaml").write_text("demand: {synthetic: {requests: 12}}\nfleet: {size: 3}\npolicies: [nearest]")


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("ridelab.scenarios.running.runner.write_report", lambda results: None)  # it is slow


def write_own(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("my own")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock"}


@pytest.mark.slow
def test_a_user_s_files_survive_resuming_and_overwriting(ridelab, no_report):
    ridelab(*RUN, "--set", "bound=true")
    own = """.thesis.partial .thesis.12.partial .draft.partial/a runs/.thesis.partial runs/notes.txt bounds/notes.txt
        runs/nearest_k3_r0/plot.png runs/other_k1_r0/run.json size.csv size_mine.csv zones.parquet""".split()
    write_own(*(f"out/{name}" for name in own), "out/.summary.csv.12.partial", "out/runs/.a_k3_r1.partial/run.json")
    shutil.copytree("out/runs/nearest_k3_r0", "out/runs/copy_of_nearest_k3_r0")
    for words in ["--set", "bound=true"], ["--overwrite"], ["--overwrite", "--set", "fleet.size=4"]:
        assert ridelab(*RUN, *words).status == 0
        assert len(Results("out").run().requests) == 12
    assert [Path("out", name).read_text() for name in own] == ["my own"] * len(own)
    assert Path("out/runs/copy_of_nearest_k3_r0/legs.parquet").exists()
    assert os.listdir("out/runs/nearest_k3_r0") == ["plot.png"] and os.listdir("out/bounds") == ["notes.txt"]  # noqa: PTH208
    assert not Path("out/.summary.csv.12.partial").exists() and not Path("out/runs/.a_k3_r1.partial").exists()


@pytest.mark.parametrize("has_results", [False, True])
@pytest.mark.parametrize("name", ["summary.csv", "comparison.csv", "report.html", "manifest.json", ".lock"])
def test_a_user_s_file_in_the_way_is_named_and_overwrite_is_not_advised(ridelab, name, has_results):
    if has_results:
        shutil.copytree(ROOT / "tests/fixtures/format-1", "out")
    write_own(f"out/{name}")
    before = contents("out")
    for words in [], ["--overwrite"]:
        result = ridelab(*RUN, *words)
        assert result.status == 2 and name in result.err and "--overwrite" not in result.err
    assert contents("out") == before and Path("out", name).read_text() == "my own"


def test_a_folder_of_release_1_is_left_whole_until_the_advice_is_taken(ridelab, no_report):
    shutil.copytree(ROOT / "tests/fixtures/format-1", "out")
    before = contents("out")
    assert "--overwrite" in ridelab(*RUN).err and contents("out") == before
    assert ridelab(*RUN, "--overwrite").status == 0
    assert [path.name for path in Path("out/runs").iterdir()] == ["nearest_k3_r0"]


@pytest.mark.slow
def test_other_commands_replace_only_their_own_files(ridelab):
    assert ridelab(*RUN).status == ridelab("report", "out").status == ridelab("init", "a.yaml").status == 0
    assert "left as it is" not in ridelab("init", "b.yaml").err
    own = ["thesis.html", "ridelab.schema.json", "out/comparison.csv"]
    write_own(*own[:2])
    assert "thesis.html" in ridelab("report", "out", "--out", "thesis.html").err
    assert "left as it is" in ridelab("init").err and Path("scenario.yaml").exists()
    write_own(own[2])
    assert ridelab("compare", "out").status == 2
    assert [Path(name).read_text() for name in own] == ["my own"] * 3


def test_each_target_keeps_its_answer_and_they_share_runs(ridelab):
    words = ["size", "s.yaml", "--jobs", 1, "--set", "replications=1", "--target"]
    ridelab(*words, "mean_wait_s<=600")
    first = Path("results/s/size.csv").read_text()
    said = ridelab(*words, "mean_wait_s<=2000").err
    assert "Reused" in said and "Reused 0" not in said
    assert Path("results/s/size_mean_wait_s-600_share_served-0.99.csv").read_text() == first
    assert Path("results/s/size.csv").read_text() != first
    table = size_fleet("s.yaml", "mean_wait_s<=600", most=2, out="results/s", replications=1, quiet=True)
    assert "not met" in Path(table.attrs["file"]).read_text() and len(list(Path("results/s").glob("size_*"))) == 3


def test_a_table_that_excel_holds_is_named_and_the_runs_are_kept(ridelab, monkeypatch, no_report):
    replace = Path.replace

    def as_on_windows(self, target):
        if target.name == "summary.csv":
            raise PermissionError(errno.EACCES, "Access is denied", str(self))
        return replace(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        said = ridelab(*RUN).err
    assert "summary.csv: it is open in another program" in said and "runs are kept" in said
    assert "Reused 1 of 1" in ridelab(*RUN).err


@pytest.mark.parametrize("name", ["con", "NUL", "aux.2024", "com1", "x" * 59 + ".y"])
def test_the_default_folder_has_a_name_that_windows_takes(name):
    chosen = default_folder(name, {}).name
    assert chosen.partition(".")[0].lower() not in ("con", "nul", "aux", "com1") and not chosen.endswith(".")


@pytest.mark.parametrize(
    ("zone", "hours"), [("America/Chicago", [-6, -5]), ("UTC", [0, 0]), ("+05:30", [5.5, 5.5]), ("-03:00", [-3, -3])]
)
def test_time_zones_need_no_database_of_arrow_s(monkeypatch, zone, hours):
    monkeypatch.setattr(times.pc, "local_timestamp", Mock(side_effect=pa.ArrowInvalid("Timezone database not found")))
    spring = pd.Timestamp("2024-03-10 08:00").timestamp()  # when Chicago's clocks went forward, in UTC
    column = pa.array([int(spring * 1000) - 500, int(spring * 1000), None], pa.timestamp("ms", zone))
    stamps = times.as_stamps(column)
    assert (stamps.offset[:2] / 3600).tolist() == hours and pd.isna(stamps.clock[2])
    assert (stamps.clock - stamps.offset)[:2].tolist() == [spring - 0.5, spring]


def test_an_untrusted_certificate_is_explained_and_not_tried_again(ridelab, monkeypatch):
    urlopen = Mock(side_effect=urllib.error.URLError(ssl.SSLCertVerificationError(1, "certificate verify failed")))
    monkeypatch.setattr(http.urllib.request, "urlopen", urlopen)
    result = ridelab("fetch", "nyc-zones", "--server", "https://127.0.0.1")
    assert result.status == 1 and "Install Certificates" in result.err and urlopen.call_count == 1


def test_a_python_without_certificates_gets_some(monkeypatch):
    monkeypatch.setattr(ssl.SSLContext, "load_default_certs", lambda *_: None)
    context = http._tls_settings.__wrapped__()
    assert context.cert_store_stats()["x509_ca"] > 50 and context.verify_mode == ssl.CERT_REQUIRED


def test_only_commands_that_store_runs_say_that_they_are_kept(ridelab, monkeypatch):
    for command in "fetch", "run":
        monkeypatch.setattr(f"ridelab.scenarios.command.{command}.execute", Mock(side_effect=KeyboardInterrupt))
    assert ridelab("fetch", "nyc-zones").err.strip() == "Stopped."
    assert "same command resumes" in ridelab("run").err and "resumes" not in ridelab("run", "--overwrite").err


def test_an_example_s_missing_download_is_named_without_a_folder(ridelab):
    said = ridelab("run", "paper-nyc").err
    assert "ridelab fetch yellow 2013-05" in said and "examples" not in said


@pytest.mark.slow
def test_workers_stop_without_pgrep_even_if_psutil_is_missing():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert any(name.startswith("psutil") for name in declared)
    script = "import sys; sys.modules['psutil'] = None; import ridelab; ridelab.run('s.yaml', replications=2, jobs=2)"
    environment = os.environ | {"PATH": "", "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0 and "Traceback" not in done.stderr
