"""The report's sections of plots. Each has a function, which gives it no figures if it does not apply."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from ridelab.analysis import plots
from ridelab.analysis.manifest import DESIGN
from ridelab.analysis.measures import METRICS, MORE, measured, waits_by_area
from ridelab.analysis.measures.own_metrics import has_values, metric_named
from ridelab.analysis.plots import areas, record, trips
from ridelab.analysis.plots.style import comparable_runs, first_start, metric_axis
from ridelab.analysis.results import Results
from ridelab.analysis.stats.breakdowns import NO_AREA
from ridelab.analysis.stats.fidelity import Fidelity
from ridelab.analysis.text import operator_figures, overview
from ridelab.analysis.text.findings import headline_metrics
from ridelab.analysis.text.gap import bracket_of
from ridelab.simulator import Run

MOST_PANELS = 4  # in a section with a plot for each policy
FEWEST_POINTS = 4  # a plot with fewer says less than a sentence
MOST_SWEEPS = 6
MOST_AREAS = 12
MOST_GROUPS = 24  # of a breakdown, for each policy
MOST_REPLICATIONS = 30  # that are read for one
RANKED_BY = ("share_on_time", "share_served", "mean_wait_s")
PAPER_CAPTIONS = {
    "total_completion_s": "Latency",
    "tour_length_s": "Tour length",
    "idle_s": "Idle time",
    "tour_cv": "Fairness: lower is fairer",
}


class Section(NamedTuple):
    """A heading, a line of text, and some figures."""

    title: str
    text: str
    figures: Sequence[tuple[str, Any]]  # a caption, and a plot that takes `ax`; for the template, its picture
    table: pd.DataFrame | None = None  # of text


def plot_sections(results: Results, runs: dict[str, Run], case: str) -> list[Section]:
    """The sections that have something to show, in order. `runs` has one run of each policy, and `case` names them."""
    panels = dict(islice(runs.items(), MOST_PANELS))
    sections = [
        _roster(results),
        _designs(results),
        _bracket(results),
        _cost(results),
        *_breakdowns(results, panels),
        _differences(results),
        _waiting(results, case),
        _fleet_size(results),
        _sweeps(results),
        _trade_off(results),
        _fleet_states(results, panels, case),
        _charge(results),
        _waits_by_area(results, panels, case),
        _trips_read(results),
    ]
    return [section for section in sections if section.figures or section.table is not None]


def record_sections(found: Fidelity) -> list[Section]:
    """Those of check.html."""
    sections = []
    for title, name, column in ("Waits", "mean_wait_s", "wait_s"), ("Rides", "mean_ride_s", "ride_s"):
        if name in found.figures:
            figures = [("All riders", partial(record.distribution, found, column))]
            figures += [("By hour", partial(record.by_hour, found, name))] * (len(found.by(name, "hour")) > 1)
            groups = [group for group in ("area", "day") if len(found.by(name, group).dropna()) > 1]
            figures += [(f"By {group}", partial(record.by_group, found, name, group)) for group in groups]
            dots = f"By {' and '.join(groups)}, each dot is one. On the line, the model is right." if groups else ""
            sections.append(Section(title, dots, figures))
    if "busy_vehicles" in found.figures:
        since = "when it sets off for a rider" if found.empty_is_a_drive else "the pickup"
        figures = [("Busy vehicles", partial(record.busy_vehicles, found))]
        if len(found.by("mean_empty_s", "hour")) > 1:
            figures.append(("Empty time before a pickup", partial(record.by_hour, found, "mean_empty_s")))
        sections.append(Section("Vehicles", f"A vehicle is busy from {since} until the drop-off.", figures))
    return sections


def _trips_read(results: Results) -> Section:
    path = results.folder / "trips_read.parquet"
    sample = pd.read_parquet(path) if path.exists() else pd.DataFrame({"duration_s": []})
    shown = {
        title: plot for title, plot in trips.PLOTS.items() if plot is not trips.ride_times or sample.duration_s.any()
    }
    text = "Check that these look like your service. Days that lie over each other, or a wrong unit, would show here."
    return Section(
        "The trips, as they were read",
        text,
        [(title, partial(plot, sample)) for title, plot in shown.items() if len(sample)],
    )


def _has_several_fleet_sizes(results: Results) -> bool:
    return bool(comparable_runs(results, varying="fleet").fleet.nunique() > 1)


def _shortfall_caution(results: Results) -> str:
    if results.shown_comparison.serving_fewer.isna().all():
        return ""
    return " Some policies serve clearly fewer riders, which flatters their waits and distances."


def _cost(results: Results) -> Section:
    summary = results.summary
    cases = len(summary[["fleet", *results.swept]].drop_duplicates())
    text = "A bar is the 95% interval of a mean."
    if cases == 1:
        text += " A small point is one replication. A list of sizes under fleet.size shows what more service costs."
    else:
        text += " The labels are fleet sizes, designs or swept values."
    figures = []
    if "cost_per_trip" in operator_figures.given_metrics(summary) and (cases > 2 or len(summary) >= FEWEST_POINTS):
        figures = [
            (caption, partial(plots.cost_and_service, results, cost))
            for cost, caption in {"cost": "The cost of a replication", "cost_per_trip": "The cost of a trip"}.items()
        ]
    return Section("Cost against service", text, figures)


def _breakdowns(results: Results, panels: dict[str, Run]) -> Iterator[Section]:
    """For a service, a table by each grouping that has several groups."""
    if not operator_figures.given_metrics(results.summary):
        return
    runs = comparable_runs(results)
    runs = runs[
        runs.policy.isin(results.policies[:MOST_PANELS])
        & runs.replication.isin(runs.replication.unique()[:MOST_REPLICATIONS])
    ]
    case = overview.case_name(runs.iloc[0], results.swept)
    count = runs.replication.nunique()
    text = (
        f"{case}."
        if count == 1
        else f"{case}, over {count} replications. Counts, hours and costs are for one, and percentiles for all."
    )
    shared = " A vehicle's hours and cost are shared out by its riders' time on board."
    titles = {
        "area": ("Service by area", f" The worst served come first.{shared}"),
        "hour": ("Service by hour", ""),
        "need": ("Service by need", shared),
        "type": ("Service by vehicle type", " Only the riders who were served count."),
    }
    for by, (title, remark) in titles.items():
        if by == "area" and results.zones is None:  # the map shows the squares better
            continue
        table = results.breakdown_of(runs, by)
        maps = []
        if by == "area":
            table = table.sort_values(list(RANKED_BY), ascending=[True, True, False])
            maps = _maps_of(table, results, panels)
        if table[by].nunique() > 1:
            rows = pd.concat(rows[:MOST_GROUPS] for _, rows in table.groupby("policy", sort=False))
            yield Section(title, text + remark, maps, operator_figures.breakdown_cells(rows, by))


def _maps_of(table: pd.DataFrame, results: Results, runs: dict[str, Run]) -> list[tuple[str, Any]]:
    """For each policy, the areas of a breakdown coloured by the figure that decides their ranks."""
    table = table[table["area"] != NO_AREA]
    name = next((name for name in RANKED_BY if table[name].nunique() > 1), None)
    if name is None:
        return []
    factor, label = metric_axis(results, name)
    least, most = factor * table[name].agg(["min", "max"])
    scale = (most, least) if METRICS[name].better == MORE else (least, most)
    figures = {policy: factor * rows.set_index("area")[name] for policy, rows in table.groupby("policy")}
    return [
        (policy, partial(areas.figure_map, run, results.zones, figures[policy], label, scale, results.streets))
        for policy, run in runs.items()
        if policy in figures
    ]


def _roster(results: Results) -> Section:
    text = "A band is some vehicles with the same shift, and its number says how many. Lines are the other fleets."
    figures = [("Shifts against the demand", partial(plots.shifts, results))] * ("roster" in results.manifest)
    return Section("The roster", text, figures)


def _designs(results: Results) -> Section:
    """The differences between designs. Swept values and fleet sizes are better seen as curves."""
    rows = results.shown_differences
    rows = rows[(rows.varied == DESIGN) & (rows.ci_high > rows.ci_low)]
    text = "A bar is the 95% interval of a paired difference; one that crosses zero is no clear difference."
    if rows.withheld.any():
        text += " A hollow point is a lead that comes with serving fewer riders."
    names = [name for name in results.findings().service_and_price() if name in set(rows.metric)]
    figures = [(_title(name, results), partial(plots.differences, results, name, varied=DESIGN)) for name in names]
    return Section("Differences between the designs", text, figures)


def _title(metric: str, results: Results) -> str:
    return metric_named(metric, results.summary, results.manifest).title.capitalize()


def _differences(results: Results) -> Section:
    text = "Every policy met the same riders."
    if results.comparison.ci_low.notna().any():
        text += " A bar is the 95% interval; one that crosses zero is no clear difference."
    text += _shortfall_caution(results)
    rows = results.shown_comparison
    has_bars = rows[rows.ci_high > rows.ci_low].metric
    counts = rows[rows.difference != 0].metric.value_counts()
    compared = {*has_bars, *counts.index[counts >= FEWEST_POINTS]}  # the verdicts already give a few bare figures
    figures = []
    for metric in [*headline_metrics(results.summary, results.swept), "p95_wait_s"]:
        if metric in compared:
            figures.append((_title(metric, results), partial(plots.differences, results, metric)))
    return Section("Differences from the baseline", text, figures)


def _waiting(results: Results, case: str) -> Section:
    figures = []
    if comparable_runs(results).max_wait_s.max() > 0:
        figures.append(("Share of riders picked up within each wait", partial(plots.waits, results)))
    if figures or results.summary.share_served.min() < 1:
        figures.append(("The queue", partial(plots.queue, results)))
    return Section("Waiting", f"{case}.", figures)


def _fleet_size(results: Results) -> Section:
    text = "The four measures of Das et al. (2018). Their latency is the sum of drop-off times."
    figures = []
    if _has_several_fleet_sizes(results):
        figures = [(caption, partial(plots.sweep, results, metric)) for metric, caption in PAPER_CAPTIONS.items()]
    return Section("Fleet size", text, figures)


def _sweeps(results: Results) -> Section:
    varied = [key for key in results.swept if key != DESIGN and results.summary[key].nunique(dropna=False) > 1]
    figures = [
        (f"Mean wait by {key}", partial(plots.sweep, results, "mean_wait_s", key)) for key in varied[:MOST_SWEEPS]
    ]
    return Section("Sweeps", "Other swept keys are held at their first value.", figures)


def _bracket(results: Results) -> Section:
    """A plot for each of a few fleet sizes. Results without a bound on the wait may have one on the latency."""
    runs = comparable_runs(results, varying="fleet")
    sizes = [size for size, rows in runs.groupby("fleet") if bracket_of(rows)]
    figures = [
        (overview.case_name({"fleet": size}, []), partial(plots.bracket, results, size)) for size in sizes[:MOST_PANELS]
    ]
    text = (
        "No policy that serves everyone could have a mean wait or latency below the bound, even knowing the future. "
        "A plan made with hindsight shows what can be reached. The best possible lies between those two."
    )
    if results.manifest["scenario"].get("bound") == "first" and runs.replication.nunique() > 1:
        text += " This is the first replication."
    if runs.dropna(subset="gap").fleet.nunique() > 1:
        figures.append(("Mean latency above the bound", partial(plots.sweep, results, "gap")))
    return Section("Distance from the best possible", text, figures)


def _trade_off(results: Results) -> Section:
    several_sizes = _has_several_fleet_sizes(results)
    text = "Lower left is better."
    if several_sizes:
        text += " The numbers are fleet sizes."
    text += _shortfall_caution(results)
    figures = []
    if several_sizes or len(results.policies) >= FEWEST_POINTS:
        figures = [("Mean wait and empty distance", partial(plots.trade_off, results))]
    return Section("Waiting against empty driving", text, figures)


def _fleet_states(results: Results, runs: dict[str, Run], case: str) -> Section:
    start = first_start(results)
    figures = [(policy, partial(plots.fleet_states, run, start=start)) for policy, run in runs.items()]
    return Section("What the fleet does", f"{case}.", figures)


def electric_runs(results: Results) -> dict[str, Run]:
    """The first replication of the first few cases and policies that have batteries, by their names."""
    summary = results.summary
    if not has_values(summary, "energy_kwh"):
        return {}
    rows = summary.dropna(subset="energy_kwh").drop_duplicates([*results.swept, "fleet", "policy"])[:MOST_PANELS]
    return {
        f"{row.policy}, {overview.case_name(row, results.swept)}": results.run(name=row.run)
        for _, row in rows.iterrows()
    }


def _charge(results: Results) -> Section:
    start = first_start(results)
    figures = [(name, partial(plots.charge, run, start=start)) for name, run in electric_runs(results).items()]
    return Section("Charge", "The first replication.", figures)


def _waits_by_area(results: Results, runs: dict[str, Run], case: str) -> Section:
    if results.zones is not None and operator_figures.given_metrics(results.summary):
        return Section("", "", [])  # a service has its map beside its table
    if results.zones is None:
        shortest_s, longest_s = 0.0, pd.Series([measured(run).wait_s.quantile(0.95) for run in runs.values()]).max()
    else:
        waits_s = pd.concat(
            waits_by_area(run, results.zones).dropna(subset="zone") for run in runs.values()
        ).mean_wait_s
        shortest_s, longest_s = waits_s.min() * (waits_s.nunique() > 1), waits_s.quantile(0.98)
    scale = {"shortest_min": shortest_s / 60, "longest_min": longest_s / 60}  # all the maps have one scale of colours
    figures = [
        (policy, partial(plots.wait_map, run, results.zones, streets=results.streets, **scale))
        for policy, run in runs.items()
        if longest_s > 0
    ]
    text = f"{case}. A good mean can hide a starved district."
    table = _worst_areas(results, runs)
    if table is not None:
        text += " The table has the areas with the longest mean waits."
    return Section("Waits by area", text, figures, table)


def _worst_areas(results: Results, runs: dict[str, Run]) -> pd.DataFrame | None:
    """The named areas in which riders wait longest under any of the policies."""
    if results.zones is None:
        return None
    tables = {policy: waits_by_area(run, results.zones).dropna(subset="zone") for policy, run in runs.items()}
    first = next(iter(tables.values()))
    waits_s = pd.DataFrame({f"{policy}: wait s": table.mean_wait_s for policy, table in tables.items()})
    worst = waits_s.max(axis=1).sort_values(ascending=False).index[:MOST_AREAS]
    cells = pd.DataFrame({"area": first.get("name", first.zone), "requests": first.requests.map("{:,}".format)})
    return cells.join(waits_s.map(lambda wait_s: "-" if pd.isna(wait_s) else f"{wait_s:,.0f}")).loc[worst]
