"""One import name: `ridelab` works beside a user's modules, and the names of earlier releases still work.

Each script runs in a new process, since what a name stands for is settled when it is first imported.
"""

import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import ridelab
from ridelab.old_names import MOVED
from ridelab.scenarios.running.identity import hashes
from tests.support import ROOT

pytestmark = pytest.mark.slow

PACKAGES = ("simulator", "policies", "analysis", "scenarios")
SCENARIO = '{"demand": {"synthetic": {"requests": 30}}, "fleet": {"size": 5}}'
# As in a wheel, and as in a checkout or an editable install.
IMPORT_PATHS = {"wheel": [ROOT / "old_names", ROOT], "checkout": [ROOT]}


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(textwrap.dedent(text))


def python(*words, layout="wheel"):
    path = os.pathsep.join(map(str, IMPORT_PATHS[layout]))
    done = subprocess.run(
        [sys.executable, *words], env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_top_level_names_are_the_packages_own():
    assert ridelab.run is ridelab.scenarios.run and ridelab.size_fleet is ridelab.scenarios.size_fleet
    assert ridelab.Results is ridelab.analysis.Results
    assert all(getattr(ridelab, name) is getattr(ridelab.simulator, name) for name in ("Policy", "Stop", "simulate"))
    assert set(ridelab.__all__) <= set(dir(ridelab)) and not hasattr(ridelab, "nothing")


@pytest.mark.parametrize("layout", IMPORT_PATHS)
def test_python_m_is_the_command_under_both_names(layout):
    for name in "ridelab", "scenarios":
        assert python("-m", name, "--version", layout=layout) == f"ridelab {ridelab.__version__}\n"


@pytest.mark.parametrize("layout", IMPORT_PATHS)
def test_the_old_imports_give_the_same_objects(layout):
    script = f"""
        import importlib, pickle, sys
        from simulator.network import Roads
        from scenarios.cli import main
        import policies.rules, analysis.plots
        from scenarios import run, loading
        import ridelab

        for old in open({str(ROOT / "tests/fixtures/modules-1.0.txt")!r}).read().split():
            module = importlib.import_module(old)
            assert module is sys.modules[module.__name__] and module.__name__.startswith("ridelab."), old
        for name in {PACKAGES}:
            assert importlib.import_module(name) is getattr(ridelab, name)
        assert run is ridelab.run and Roads is ridelab.simulator.Roads and main is ridelab.scenarios.command.main
        assert pickle.loads(b"csimulator.policy\\nStop\\n.") is ridelab.Stop
        print(len(run({SCENARIO}, policies=[policies.rules.Nearest, "policies:Greedy"], jobs=2, quiet=True).summary))
    """
    write({"script.py": script})
    assert python("script.py", layout=layout) == "2\n"


@pytest.mark.parametrize("layout", IMPORT_PATHS)
def test_the_modules_of_release_1_1_are_found_under_their_old_names(layout):
    script = f"""
        import importlib, pickle, sys
        import ridelab

        assert ridelab.simulator.columns.__name__ == "ridelab.simulator.interface.columns"
        from ridelab.simulator import view
        assert view.View is ridelab.simulator.View
        assert pickle.loads(b"cridelab.simulator.policy\\nStop\\n.") is ridelab.Stop
        merged_away = pickle.loads(b"cridelab.scenarios.spec.section\\nSection\\n.")
        assert issubclass(importlib.import_module("ridelab.scenarios.spec.schema").Scenario, merged_away)

        for old in open({str(ROOT / "tests/fixtures/modules-1.1.txt")!r}).read().split():
            package, _, name = old.rpartition(".")
            has_moved = old.removeprefix("ridelab.") in ridelab.old_names.MOVED
            if has_moved:  # first, since importing it by its full name would also put it in its package
                exec(f"from {{package}} import {{name}} as taken")
            module = importlib.import_module(old)
            assert module is sys.modules[module.__name__] and module.__name__.startswith("ridelab"), old
            assert not has_moved or taken is module, old

        from ridelab.analysis.measures import vehicle_times
        from ridelab.analysis.shortfall import serves_clearly_fewer
        from ridelab.scenarios.reading.fetched import data_folder
        from ridelab.scenarios.running.own_metrics import OwnMetric, add_metrics
        assert add_metrics is ridelab.add_metrics
    """
    write({"script.py": script})
    python("script.py", layout=layout)


def test_each_old_name_leads_straight_to_a_file():
    for new in MOVED.values():
        path = ROOT.joinpath(*new.split("."))
        assert new not in MOVED and (path.with_suffix(".py").is_file() or (path / "__init__.py").is_file()), new


def test_the_hash_of_the_source_changes_with_every_file_of_the_four_packages(tmp_path, monkeypatch):
    """If it missed one, runs that were stored before an edit to that file would be reused."""
    installed, digest = hashes.source_digest(), hashes.source_digest.__wrapped__
    for name in PACKAGES:
        shutil.copytree(getattr(ridelab, name).__path__[0], name, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(hashes, "SOURCE_FOLDER", tmp_path)
    seen = [digest()]
    assert seen == [installed]
    for file in tmp_path.rglob("*.py"):
        file.write_bytes(b"#")  # which also makes the next hash quicker
        seen.append(digest())
    assert len(set(seen)) == len(seen) > 100


def own_modules():
    """A user's four modules, with a policy class that needs the other three, and a policy file that needs them all."""
    return {
        "simulator.py": "A = 1",
        "analysis.py": "def metrics():\n    return 20",
        "scenarios/__init__.py": "",
        "scenarios/days.py": "C = 300",
        "policies.py": """
            import ridelab, simulator
            from analysis import metrics
            from scenarios.days import C

            class Greedy(ridelab.policies.Nearest):
                def facts(self):
                    return {"mark": simulator.A + metrics() + C}
        """,
        "mine.py": "from policies import Greedy\nclass Mine(Greedy): pass",
    }


def run_script(policies, **options):
    script = f"""
        import ridelab, analysis, policies, scenarios, simulator
        results = ridelab.run({SCENARIO}, policies={policies}, quiet=True, **{options})
        assert __import__("policies") is policies and analysis.metrics() == 20
        print(*results.summary.mark)
    """
    write(own_modules() | {"script.py": script})
    return python("script.py")


def test_it_works_beside_a_user_s_four_modules_and_in_workers():
    assert run_script('[policies.Greedy, "mine.py:Mine", "policies:Greedy"]', jobs=2) == "321 321 321\n"


def test_it_works_beside_them_on_a_cluster_that_lacks_them(scheduler):
    assert run_script('[policies.Greedy, "mine.py:Mine"]', scheduler=scheduler) == "321 321\n"


def test_a_folder_without_an_init_file_reaches_a_cluster(scheduler):
    policy = """
        from analysis.mine import MARK
        from ridelab.policies import Nearest

        class Mine(Nearest):
            def facts(self):
                return {"mark": MARK}
    """
    script = f"""
        import ridelab
        print(*ridelab.run({SCENARIO}, policies=["mine.py:Mine"], replications=3, scheduler={scheduler!r}).summary.mark)
    """
    write({"mine.py": policy, "analysis/mine.py": "MARK = 7", "script.py": script})
    assert python("script.py") == "7 7 7\n"


def test_a_folder_without_an_init_file_is_not_hidden_by_the_old_name():
    policy = """
        from policies import Nearest
        from policies.numbers import MARK

        class Mine(Nearest):
            def facts(self):
                return {"mark": MARK}
    """
    script = f"""
        import ridelab
        from policies import mine
        print(*ridelab.run({SCENARIO}, policies=[mine.Mine, "outer.py:Mine"], jobs=2, quiet=True).summary.mark)
    """
    write({"policies/mine.py": policy, "policies/numbers.py": "MARK = 7", "outer.py": policy, "script.py": script})
    assert python("script.py") == "7 7\n"


def test_an_old_policy_file_still_gets_ridelab_s_packages_beside_files_of_their_names():
    """In release 1.0 the command ran this, since the files beside a policy could not be imported by these names."""
    policy = """
        import analysis.plots
        from analysis import metrics
        from policies import Nearest
        from simulator import *
        import helper

        class Mine(Nearest, Policy):
            def facts(self):
                return {"mark": metrics.__module__.split(".")[0] + helper.TEXT}
    """
    others = {
        "helper.py": "from scenarios import run\nTEXT = '!'",
        "analysis.py": "from analysis import metrics\nraise SystemExit('this script must not be run')",
        "simulator.py": "this is not Python",
        "scenarios.py": "DAYS = 1",
        "s.yaml": "demand: {synthetic: {requests: 30}}\npolicies: ['policies.py:Mine']",
    }
    write({"policies.py": policy} | others)
    python("-m", "ridelab", "run", "s.yaml", "--out", "out", "--quiet")
    assert ridelab.Results("out").summary.mark.tolist() == ["ridelab!"]
