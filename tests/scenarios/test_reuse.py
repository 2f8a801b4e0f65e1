"""A stored run is reused only if its policy is known to be unchanged."""

import importlib
import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from ridelab.analysis import Results
from ridelab.scenarios import RunsFailed, run
from ridelab.scenarios.running.execution import workers
from tests.support import ROOT

SCENARIO = {"demand": {"synthetic": {"requests": 8}}, "fleet": {"size": 3}, "replications": 2}
HEAD = "import abc, dataclasses, enum, functools, importlib, os, sys, threading\nfrom ridelab.policies import Nearest\n"
POLICY = "class Mine(Nearest):\n    def facts(self):\n        return {'mark': MARK}\n"


def policy(before, mark, after=""):
    """A script whose policy reports the value of the expression `mark`. NUMBER stands for what will be edited."""
    return f"{HEAD}{before}\n{POLICY.replace('MARK', mark)}{after}\n"


# Each of these reports NUMBER by another route.
KNOWN = {
    "helper": policy("def inner(): return NUMBER\ndef outer(): return [inner() for _ in 'a'][0]", "outer()"),
    "global": policy("TABLE = {'k': [NUMBER], 'set': {'a', 'b'}}", "TABLE['k'][0]"),
    "array": policy("import numpy as np\nA = np.zeros(5000)\nA[2500] = NUMBER", "A.sum()"),
    "argv": policy("K = int(sys.argv[1])", "K"),
    "argv in a method": policy("", "int(sys.argv[1])"),
    "environment": policy("K = int(os.environ['MARK_OF_TEST'])", "K"),
    "environment in a method": policy("NAME = 'MARK_OF_TEST'", "int(os.environ[NAME])"),
    "closure": policy("def make(k): return lambda: k\nf = make(NUMBER)", "f()"),
    "default": policy("def f(k=NUMBER): return k", "f()"),
    "partial": policy("f = functools.update_wrapper(functools.partial(abs, NUMBER), abs)", "f()"),
    "cached": policy("@functools.cache\ndef f(): return NUMBER", "f()"),
    "base class": policy("class Nearest(Nearest, abc.ABC):\n    @property\n    def k(self): return NUMBER", "self.k"),
    "static method": policy("class Tools:\n    @staticmethod\n    def k(): return NUMBER", "Tools.k()"),
    "class attribute": policy("", "self.k", "Mine.k = NUMBER"),
    "dataclass": policy("@dataclasses.dataclass\nclass C:\n    k: int = NUMBER\nc = C()", "c.k"),
    "enum": policy("class E(enum.Enum):\n    K = NUMBER", "E.K.value"),
    "object": policy("", "self.k", "Mine = Mine()\nMine.k = NUMBER"),
    "option": policy(
        "class Box: pass\nbox = Box()\nbox.k = NUMBER\n"
        "class Nearest(Nearest):\n    def __init__(self, box): self.box = box",
        "self.box.k",
        "Mine = {'use': Mine, 'box': box}",
    ),
    "module": policy("import own_module", "own_module.K"),
    "relative import": policy("from own_package.outer import f", "f()"),
    "importlib at the top": policy("module = importlib.import_module('own_module')", "module.K"),
}
UNKNOWN = {
    "import inside a function": policy("def f():\n    import own_module\n    return own_module.K", "f()"),
    "importlib": policy("", "importlib.import_module('own_module').K"),
    "importlib renamed": policy("from importlib import import_module as get", "get('own_module').K"),
    "eval": policy("K = NUMBER", "eval('K')"),
    "lock": policy("LOCK = threading.Lock()", "NUMBER + LOCK.locked()"),
}


@pytest.fixture(autouse=True)
def own_modules(in_a_scratch_folder, monkeypatch):
    """The folder `lib` is on the import path, as it would be through PYTHONPATH or an editable install."""
    Path("lib/own_package").mkdir(parents=True)
    monkeypatch.syspath_prepend(Path("lib").absolute())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("ridelab.scenarios.running.runner.write_report", lambda results: None)  # it is slow
    yield
    forget_own_modules()


def forget_own_modules():
    for name in [name for name in sys.modules if name.startswith("own_")]:
        del sys.modules[name]


def write_modules(number):
    Path("lib/own_module.py").write_text(f"K = {number}")
    Path("lib/own_package/__init__.py").write_text("")
    Path("lib/own_package/inner.py").write_text(f"K = {number}")
    Path("lib/own_package/outer.py").write_text("from .inner import K\ndef f(): return K")
    importlib.invalidate_caches()


def marks_and_reused(mine, **options):
    results = run(SCENARIO, policies=["nearest", mine], out="out", **options)
    return results.summary.mark.dropna().tolist(), results.manifest["reused_runs"]


@pytest.fixture
def run_script(monkeypatch):
    """Runs a script as a new Python would, with a number in every place that it might take one from."""

    def call(text, number):
        forget_own_modules()
        if "own_" in text:
            write_modules(number)
        monkeypatch.setenv("MARK_OF_TEST", str(number))
        monkeypatch.setattr(sys, "argv", ["script.py", str(number)])
        Path("script.py").write_text(f"{text.replace('NUMBER', str(number))}answer = go(Mine)")
        return runpy.run_path("script.py", {"go": marks_and_reused}, "__main__")["answer"]

    return call


@pytest.mark.slow
@pytest.mark.parametrize("route", KNOWN)
def test_an_edit_is_noticed_and_an_unchanged_policy_is_reused(run_script, route):
    assert run_script(KNOWN[route], 1) == ([1, 1], 0)
    assert run_script(KNOWN[route], 2) == ([2, 2], 2)
    assert run_script(KNOWN[route], 2) == ([2, 2], 4)


@pytest.mark.slow
@pytest.mark.parametrize("route", UNKNOWN)
def test_what_cannot_be_followed_is_run_again_and_that_is_said(run_script, route, capsys):
    assert run_script(UNKNOWN[route], 1) == ([1, 1], 0)
    assert run_script(UNKNOWN[route], 1) == ([1, 1], 2)
    said = capsys.readouterr().err
    assert "Mine is run again, since Ridelab cannot tell" in said and "Reused 2 of 4 runs" in said


def test_a_notebook_s_policy_is_run_again_but_bounds_are_reused(monkeypatch, capsys):
    notebook = type(sys)("__main__")
    monkeypatch.setitem(sys.modules, "__main__", notebook)
    exec(policy("", "1"), vars(notebook))
    for _ in range(2):
        marks_and_reused(notebook.Mine, bound=True)
    said = capsys.readouterr().err
    assert "in a notebook" in said and "Reused 2 of 4 runs and 2 of 2 bounds" in said


def test_a_module_that_was_edited_after_its_import_leaves_no_stale_runs():
    Path("lib/own_policy.py").write_text(policy("", "1"))
    old = importlib.import_module("own_policy").Mine
    Path("lib/own_policy.py").write_text(policy("", "2"))
    assert marks_and_reused(old) == ([1, 1], 0)
    forget_own_modules()
    assert marks_and_reused(importlib.import_module("own_policy").Mine) == ([2, 2], 2)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("mine.py:Mine", policy("from own_module import K", "K")),
        ("mine.py:Mine", policy("def f():\n    from own_package import outer\n    return outer.f()", "f()")),
        ("own_policy:Mine", policy("from own_module import K", "K")),
    ],
    ids=["file", "inside a function", "module"],
)
def test_what_a_named_policy_imports_from_elsewhere_counts(monkeypatch, name, text):
    class NewProcess(workers.InProcess):
        """Imports the user's modules anew, as a worker does, and leaves those of this process as they were."""

        def outcomes(self, tasks):
            ours = {name: module for name, module in sys.modules.items() if name.startswith("own_")}
            forget_own_modules()
            outcomes = list(super().outcomes(tasks))
            forget_own_modules()
            sys.modules.update(ours)
            return outcomes

    monkeypatch.setattr("ridelab.scenarios.running.runner.InProcess", type(None))
    monkeypatch.setattr("ridelab.scenarios.running.runner.Processes", lambda variants, jobs: NewProcess(variants))
    Path("mine.py").write_text(text)
    Path("lib/own_policy.py").write_text(text)
    for number, reused in (1, 0), (2, 2), (2, 4):
        write_modules(number)
        assert marks_and_reused(name) == ([number, number], reused)


@pytest.mark.parametrize(("stop", "raised"), [("KeyboardInterrupt", KeyboardInterrupt), ("ValueError", RunsFailed)])
def test_old_and_new_runs_are_not_mixed_after_a_stop(run_script, stop, raised):
    run_script(policy("", "NUMBER"), 1)
    once = f"calls = []\ndef once():\n    if calls: raise {stop}\n    calls.append(1)\n    return NUMBER"
    with pytest.raises(raised):
        run_script(policy(once, "once()"), 2)
    assert Results("out").summary.mark.dropna().tolist() == [2]
    assert [path.name for path in Path("out/runs").glob("mine*")] == ["mine_k3_r0"]


@pytest.mark.slow
def test_a_real_script_resumes_in_a_new_process_until_its_helper_is_edited():
    ending = f"""
import ridelab
results = ridelab.run({SCENARIO}, policies=[Mine], out="out", quiet=True)
print(results.summary.mark.tolist(), results.manifest["reused_runs"])"""
    for seed, (number, expected) in enumerate([(1, "[1, 1] 0"), (1, "[1, 1] 2"), (2, "[2, 2] 0")]):
        Path("script.py").write_text(policy(f"def f(): return {number} * ('a' in {{'a', 'b', 'c'}})", "f()", ending))
        environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONHASHSEED": str(seed)}
        done = subprocess.run([sys.executable, "script.py"], env=environment, capture_output=True, text=True)
        assert done.stdout.strip() == expected, done.stderr
