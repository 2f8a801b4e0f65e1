import os
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from ridelab.analysis import Results, plots
from ridelab.analysis.measures import states_over_time
from ridelab.analysis.page import scene
from ridelab.analysis.plots.style import STATES
from ridelab.policies import Nearest
from ridelab.scenarios import run
from ridelab.simulator import simulate
from tests.support import city_trips, data, line

pytestmark = [pytest.mark.pictures, pytest.mark.slow]

HOSTILE = ["</script><img src=x onerror=alert(1)>", "=HYPERLINK(1)", "_$\\frac{$"]
CITY = {"demand": {"synthetic": {"requests": 150}}, "fleet": {"size": [25, 40]}, "replications": 3}


def report(folder):
    return Path(folder, "report.html").read_text("utf-8")


def new_axes():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    policies = [
        {"use": use, "label": label} for use, label in zip(("greedy", "nearest", "earliest"), HOSTILE, strict=True)
    ]
    return run(CITY, name="<b>@name</b>", policies=policies, out=tmp_path_factory.mktemp("results"), quiet=True)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which(os.environ.get("RIDELAB_CHROMIUM", "chromium"))
    if not chromium:
        pytest.skip("needs Chromium on the PATH, or named by RIDELAB_CHROMIUM")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_works_offline_and_labels_stay_text(results, browser, width):
    page = browser.new_page(viewport={"width": width, "height": 800})
    address = (results.folder / "report.html").as_uri()
    faults, asked = [], []
    for event in "console", "pageerror", "dialog":
        page.on(event, lambda fault: faults.append(fault))
    page.on("request", lambda request: asked.append(request.url))
    page.goto(address)
    assert page.inner_text("h1").startswith("With 40 vehicles, ") and "<b>@name</b>" in page.inner_text("header")
    assert page.locator("#sides select").first.locator("option").all_inner_texts() == HOSTILE
    assert page.evaluate("[...document.images].every(image => image.naturalWidth) && document.images.length") > 10
    assert page.evaluate("document.documentElement.scrollWidth") <= width

    def pictures():
        return page.evaluate("[...document.querySelectorAll('canvas')].map(canvas => canvas.toDataURL())")

    before = pictures()
    page.locator("#time").fill("2100")
    assert page.inner_text("#clock") == "0:35:00" and pictures() != before and len(set(pictures())) == 2
    page.locator("#sides select").last.select_option(index=0)
    assert len(set(pictures())) == 1

    legs = results.run(HOSTILE[0], 40).legs
    driving = legs[(legs.start_s <= 2100) & (legs.end_s > 2100)]
    expected = ["IDLE"] * 40
    for leg in driving.itertuples():
        expected[leg.vehicle] = "WITH_RIDER" if leg.onboard else "DRIVING_EMPTY"
    codes = page.evaluate("({ IDLE, DRIVING_EMPTY, WITH_RIDER })")
    states = page.evaluate("vehicles.map((_, number) => locate(policies[0], number).state)")
    assert states == [codes[state] for state in expected]
    assert page.evaluate("[IDLE, DRIVING_EMPTY, WITH_RIDER].map((state) => data.states[state])") == [
        STATES[state] for state in ("idle", "driving empty", "with a rider")
    ]

    page.select_option("#speed", "10")
    page.click("#play")
    page.locator("#clock").filter(has_not_text="0:35:00").wait_for()
    page.click("#play")
    assert page.inner_text("#play") == "Play" and page.evaluate("frame") is None
    page.select_option("#speed", "3000")
    page.click("#play")
    page.locator("#play").filter(has_text="Play").wait_for()
    assert page.evaluate("now === data.end")
    assert faults == [] and [url for url in asked if not url.startswith("data:")] == [address]


def test_the_replay_shows_the_clock_and_zooms_and_pans(browser):
    trips = city_trips()
    trips[["pickup_time", "dropoff_time"]] += pd.Timestamp("2024-03-10 01:00") - pd.Timestamp("2024-03-15 08:00")
    trips = trips[trips.dropoff_time < "2024-03-10 02:00"]
    demand = {"file": trips, "start": "2024-03-10 01:00", "end": "2024-03-10 01:59", "timezone": "America/New_York"}
    results = run({"demand": demand, "fleet": {"size": 2}, "policies": ["nearest", "greedy"]}, out="out", quiet=True)
    assert "Differences from the baseline" not in report("out")  # it would be one dot
    labels = [label.get_text() for label in plots.queue(results, ax=new_axes()).get_xticklabels()]
    assert labels[0] == "01:00" and "03:00" in labels and "02:00" not in labels  # the clocks went forward

    page = browser.new_page(viewport={"width": 1000, "height": 900})
    page.goto(Path("out/report.html").resolve().as_uri())
    for time_s, shown in (3599, "2024-03-10 01:59:59"), (3601, "2024-03-10 03:00:01"):
        page.locator("#time").fill(str(time_s))
        assert page.inner_text("#clock") == shown
    canvas = page.locator("canvas").first
    canvas.scroll_into_view_if_needed()
    first_picture, box = canvas.evaluate("canvas => canvas.toDataURL()"), canvas.bounding_box()
    page.click("#zoom-in")
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 0.5 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 0.75 * box["width"], box["y"] + 0.6 * box["height"])
    page.mouse.up()
    assert page.evaluate("camera.toPixels(0.5, 0.5, 100)") == pytest.approx([75, 60], abs=0.5)
    page.mouse.wheel(0, -250)
    page.wait_for_function("camera.zoom === 4")
    assert page.evaluate("camera.toPixels(0.5, 0.5, 100)") == pytest.approx([75, 60], abs=1)  # it is under the mouse
    assert canvas.evaluate("canvas => canvas.toDataURL()") != first_picture
    page.click("#zoom-reset")
    assert canvas.evaluate("canvas => canvas.toDataURL()") == first_picture


def test_a_label_cannot_become_a_formula_and_reads_back_whole(results):
    for name in "summary.csv", "comparison.csv":
        cells = pd.read_csv(results.folder / name).filter(["run", "policy", "baseline", "sentence"]).stack()
        assert not cells.str.startswith(("=", "+", "-", "@")).any()
    assert results.policies == HOSTILE and "<img" not in results._repr_html_()


def test_sections_that_do_not_apply_are_left_out_and_a_sample_is_owned_up_to(results, ridelab, monkeypatch):
    run(city_trips(), policies="nearest", bound=True, fleet={"size": 9}, out="out", quiet=True)
    whole, bare = report(results.folder), report("out")
    for title in (
        "Differences from the baseline",
        "Fleet size",
        "Waiting against empty driving",
        "Distance from the best possible",
    ):
        assert (f"<h2>{title}" in whole) != (f"<h2>{title}" in bare)
    monkeypatch.setattr(scene, "MOST_VEHICLES", 4)
    assert ridelab("report", "out").status == 0
    assert "a sample" not in bare and "4 of the 9 vehicles" in report("out")
    assert Results("out").trips().to_crs(4326).total_bounds == pytest.approx([-74, 40.72, -73.96, 40.76], abs=0.003)


def test_the_note_under_the_table_explains_only_the_columns_that_are_shown(results):
    def explained(folder):
        return re.findall(r"<b>([\w ]+)</b> is \w", report(folder))

    run(demand={"synthetic": {"requests": 5}}, fleet={"size": 2}, policies="nearest", bound=True, out="out", quiet=True)
    assert explained(results.folder) == ["p95 wait s", "tour h", "idle h", "tour cv", "empty km"]
    assert explained("out") == ["p95 wait s", "gap", "tour h", "idle h", "tour cv", "empty km"]


def test_the_headline_claims_a_winner_only_if_there_is_one():
    keys = {"fleet": {"size": 40}, "quiet": True}
    run(CITY, policies=[{"use": "matching", "period": 900, "label": "slow"}, "nearest"], out="clear", **keys)
    run(CITY, policies=["nearest", "nearest"], out="twins", **keys)
    assert "nearest has the shortest mean wait" in report("clear")
    assert "no policy clearly differs" in report("twins")


def test_a_run_that_serves_nobody_still_has_a_report():
    run(CITY, demand={"patience": 0}, fleet={"start": [9e4, 0]}, policies=["nearest", "greedy"], out="out", quiet=True)
    assert "No rider was served" in report("out")


def test_plots_draw_the_summary_s_figures_in_one_colour_for_each_policy(results):
    ax = plots.sweep(results, "idle_s", ax=new_axes())
    means = results.summary.groupby(["policy", "fleet"]).idle_s.mean()[HOSTILE[1]] / 3600
    second_policy = ax.containers[1].lines[0]
    assert second_policy.get_ydata().tolist() == pytest.approx(means.tolist())
    assert ax.get_ylabel() == "Idle time (h)"
    others = [plot(results, ax=new_axes()).lines[1] for plot in (plots.waits, plots.queue, plots.trade_off)]
    others.append(plots.differences(results, ax=new_axes()).containers[0].lines[0])  # the baseline has no row here
    assert {to_hex(drawn.get_color()) for drawn in others} == {to_hex(second_policy.get_color())}


def test_states_and_the_gantt_chart_by_hand():
    result = simulate(line([(0, 60, 180), (30, 180, 240)], starts=[0]), Nearest())
    assert states_over_time(result, np.array([45.0, 100, 300])).to_dict("list") == {
        "time_s": [45, 100, 300],
        "waiting": [2, 1, 0],
        "delivered": [0, 0, 2],
        "carrying": [0, 1, 0],
        "empty_driving": [1, 0, 0],
        "idle": [0, 0, 1],
    }
    bars = plots.gantt(result, new_axes()).patches
    assert sorted((bar.get_x(), bar.get_width()) for bar in bars) == [(0, 1), (1, 2), (3, 1)]


def test_the_report_of_the_real_hour_is_small():
    keys = {"demand": {"zones": data("zones/nyc_taxi_zones")}, "fleet": {"size": 3000}, "travel": {"speed": 5}}
    keys |= {"replications": 1, "bound": False}
    policies = [
        "nearest",
        "greedy",
        "earliest",
        {"use": "nearest", "rebalance": True},
        {"use": "greedy", "foresight": 60},
    ]
    run(data("nyc/yellow_2015-01-10_0000-0100.csv"), policies=policies, out="out", quiet=True, **keys)
    assert Path("out/report.html").stat().st_size < 10e6
