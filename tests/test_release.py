"""The two promises: names keep working, and stored results keep opening."""

import inspect
import re
import shutil
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

import ridelab
from ridelab.analysis import Results, metrics
from ridelab.analysis.measures import LATER_METRICS, METRICS
from ridelab.scenarios import command
from ridelab.scenarios.spec.schema import Scenario
from ridelab.scenarios.spec.strategies import BUILT_IN, options_of
from ridelab.simulator import InputError, audit
from tests.support import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
# Members that the packages share among themselves, and that are not promised.
LATER_COUNTS = ("unservable", "with_arrive_by", "with_latest_pickup", "served_with_arrive_by")
LATER_COUNTS += ("recorded_mean_wait_s", "with_recorded_wait", "no_shows", "with_wait_target", "with_promise", "walked")
INTERNAL = re.compile(
    r"Problem\.(columns|has_quick_rides|soonest)|World\.(speeds_vary|noise_factors)|Metric\..*|Terms\.(metric|slowness|speeds|clock_s|vehicles|home|requests|destination)|"
    r"Terms\.(before_pickup_s|before_dropoff_s|shared_pickup|one_origin)|"
    r"Results\.(rows_where|start_time|local_start|clock_times|breakdown_of|shown_comparison|shown_differences)|"
    r"Results\.(findings|only|sizes)|"
    r".*\.(learnable|describe|slowed|covers|top_speeds)"
)


def signature(name, function):
    """A line for each parameter, with its position where that can be relied on."""
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name == "self":
            continue
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}({parameter.name} at {position})"
        else:
            yield f"{name}({parameter.name})"


def members(name, cls):
    """A line for each public member of a class, and for each parameter of its constructor and methods."""
    for member, value in vars(cls).items():
        if member == "__init__" and cls.__name__ not in ("View", "Planner", "RunsFailed"):
            yield from signature(name, value)
        elif not member.startswith("_") and not INTERNAL.fullmatch(f"{cls.__name__}.{member}"):
            yield f"{name}.{member}"
            if inspect.isfunction(value):
                yield from signature(f"{name}.{member}", value)


def python_names():
    yield from (f"ridelab.{name}" for name in ridelab.__all__)
    for package_name in "simulator", "simulator.compiled", "policies", "analysis", "analysis.plots", "scenarios", "gym":
        package = import_module(f"ridelab.{package_name}")
        for name in package.__all__:
            thing = getattr(package, name)
            full_name = f"{package_name}.{name}"
            yield full_name
            if inspect.isfunction(thing):
                yield from signature(full_name, thing)
            elif inspect.isclass(thing):
                yield from members(full_name, thing)


def scenario_keys():
    schema = Scenario.model_json_schema()
    for section in schema, *schema["$defs"].values():
        yield from (f"{section['title']}: {key}" for key in section["properties"])
    for name, factory in BUILT_IN.items():
        yield from (f"policy {name} {option}".strip() for option in ["", *options_of(factory)])


def command_options():
    (commands,) = command.build_parser()._subparsers._group_actions
    for name, parser in commands.choices.items():
        yield from (f"ridelab {name} {option}" for action in parser._actions for option in action.option_strings)


def public_names():
    return sorted({*python_names(), *scenario_keys(), *command_options()})


def test_the_public_names_are_the_pinned_ones():
    """A new name is added to the file on purpose. None is ever taken out."""
    assert public_names() == (FIXTURES / "public-names.txt").read_text().splitlines()


def test_every_scenario_key_and_policy_option_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").rglob("*.md"))
    assert [
        key for key in scenario_keys() if not any(f"{mark}{key.split()[-1]}" in manual for mark in ("`", "{", ", "))
    ] == []


@pytest.mark.slow
@pytest.mark.pictures
def test_a_folder_of_format_1_opens_whole(ridelab):
    shutil.copytree(FIXTURES / "format-1", "old")
    results = Results("old")
    assert results.manifest["format_version"] == 1
    assert results.policies == ["nearest", "insertion"]
    assert len(results.summary) == 4
    for row in results.summary.to_dict("records"):
        run = results.run(name=row["run"])
        found = metrics(run)
        stored = {name: row[name] for name in found if name not in (*LATER_METRICS, *LATER_COUNTS)}
        assert audit(run) == [] and {name: found[name] for name in stored} == pytest.approx(stored, nan_ok=True)
    figures = ["difference", "ci_low", "ci_high", "relative"]
    anew, stored = (table.set_index("metric") for table in (results.compare(), results.comparison))
    alike = [name for name in stored.index if not METRICS[name].weight and METRICS[name].most > 1]
    pd.testing.assert_frame_equal(anew.loc[alike, figures], stored.loc[alike, figures])
    # That release took a plain mean of the replications' waits, and its file stays as it is.
    baseline = results.summary.query("policy == 'nearest'")
    assert stored.baseline_mean.mean_wait_s == pytest.approx(baseline.mean_wait_s.mean())
    assert anew.baseline_mean.mean_wait_s == pytest.approx(
        baseline.mean_wait_s @ baseline.served / baseline.served.sum()
    )
    assert len(results.trips()) == 12 and ridelab("report", "old").status == ridelab("compare", "old").status == 0
    assert [ridelab("export", "old", "--to", f"old.{kind}").status for kind in ("xlsx", "gpkg")] == [0, 0]
    assert "is picked up by vehicle" in ridelab("trace", "old", "--request", results.run().requests.id[0]).out
    Path("mine.py").write_text("def rides(run):\n    return len(run.legs)\n")
    assert ridelab("compare", "old", "--metric", "mine.py:rides").status == 0 and Results("old").summary.rides.all()
    assert results.breakdown("hour").groupby("policy").requests.sum().tolist() == [12, 12]


def test_a_later_format_is_refused_with_the_cure(tmp_path):
    (tmp_path / "manifest.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="Upgrade"):
        Results(tmp_path)
