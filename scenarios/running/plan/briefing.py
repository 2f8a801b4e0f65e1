"""What the user is told before the runs: what was read, and what was chosen for them."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from ridelab.analysis.manifest import DESIGN, Case, Facts, Manifest, WhatWasRead
from ridelab.analysis.measures.record import are_log_ins
from ridelab.analysis.stats.variation import what_varied
from ridelab.analysis.stats.wording import listed
from ridelab.analysis.text import provenance
from ridelab.analysis.text.cases import case_name
from ridelab.policies import Rebalance
from ridelab.scenarios.reading.demand import Trips
from ridelab.scenarios.running.plan.experiment import Experiment, Variant
from ridelab.scenarios.running.plan.fleet_notices import about_sites
from ridelab.scenarios.running.worlds import WorldBuilder
from ridelab.scenarios.running.worlds.scaling import BIAS, MADE_UP, SOURCES

MAY_BE_MINUTES = 30  # a bare number of seconds that is no larger may have been meant otherwise
MAY_BE_A_SHARE = 2


def briefing(experiment: Experiment, manifest: Manifest) -> Iterator[str]:
    """The lines to print."""
    first = experiment.variants[0]
    if synthetic := first.scenario.demand.synthetic:
        yield f"Demand: a synthetic city, not real trips; {synthetic.requests:,} requests."

    yield from _demands(experiment)
    yield from manifest.get("chosen", [])
    yield from _days_and_growth(first)
    yield from _window_warnings(experiment, manifest)
    yield f"Travel: {manifest['travel']['summary']}."
    yield from _details(manifest["travel"])
    if vehicles := manifest["vehicles"]:
        yield f"Vehicles: {vehicles.get('size', vehicles['rows']):,} in {vehicles['file']}."
        yield from _details(vehicles)

    if first.builder.chooses_size:
        yield fleet_choice(first.sizes[0])
    if first.scenario.fleet.start == "recorded":
        yield f"Fleet: the trips' own vehicles, up to {first.builder.supply_size:,} in a day, on their shifts."
        if first.builder.trips and are_log_ins([each.table.recorded_vehicle for each in first.builder.trips.windows]):
            yield "Warning: their ids have so few rides each that they may be log-ins. If so, use fleet.on_duty."
    yield from (f"Fleet: {mix}." for mix in manifest["service"]["mix"])
    yield from _details(manifest["service"])
    yield from (f"{line}." for line in provenance.sites(manifest))
    if first.scenario.charging.stations and not any(variant.builder.stations for variant in experiment.variants):
        yield "Notice: charging is not used, since no vehicle has a battery. Give fleet.battery."
    yield from _rules(first)
    yield from _of_other_variants(manifest)
    yield from dict.fromkeys(line for variant in experiment.variants for line in _of_design(variant, experiment))
    yield from dict.fromkeys(line for variant in experiment.variants for line in _odd_limits(variant))


def _demands(experiment: Experiment) -> Iterator[str]:
    """Each different reading of the trips. The later ones say only what is new."""
    said: set[str] = set()
    readings: dict[int, Variant] = {}
    for variant in experiment.variants:
        readings.setdefault(id(variant.builder.trips), variant)
    for variant in readings.values():
        trips, design = variant.builder.trips, variant.swept.get(DESIGN)
        lines = list(_describe_trips(trips, variant.scenario.demand.title)) if trips else []
        for line in lines:
            if line not in said:
                yield line.replace("Demand:", f"Demand of {design}:", 1) if design and said else line
        said.update(lines)


def _of_design(variant: Variant, experiment: Experiment) -> Iterator[str]:
    """A design's own travel model, if its trips gave another."""
    name, first, builder = variant.swept.get(DESIGN, ""), experiment.variants[0], variant.builder
    changes = experiment.designs.get(name, {})
    is_refitted = builder.travel_facts["summary"] != first.builder.travel_facts["summary"]
    if changes and is_refitted and len(variant.swept) == 1:
        yield f"Travel in {name}: {builder.travel_facts['summary']}."


def what_was_read(builder: WorldBuilder, choices: list[str]) -> Iterator[str]:
    """For a world that is run by hand: only the lines on its files."""
    if builder.trips:
        yield from _describe_trips(builder.trips, builder.scenario.demand.title)
        yield from (line for line in choices if not line.startswith(("Bound", "Policies")))
    yield from _growth(builder)
    yield from (f"{line}." for line in about_sites(builder))
    for facts in builder.travel_facts, builder.vehicle_facts() or {}:
        yield from _details(facts)


def fleet_choice(size: int) -> str:
    return f"Fleet: chose {case_name({'fleet': size}, [])} to fit the demand; set fleet.size to change that."


def _rules(variant: Variant) -> Iterator[str]:
    """The settings that a Grubhub folder turns on unasked, if they are on."""
    fleet, service, round_s = variant.scenario.fleet, variant.scenario.service, variant.scenario.travel.round_up
    rules = {
        f"{fleet.before_pickup:g} s before a pickup and {fleet.boarding:g} s after": fleet.before_pickup,
        f"{fleet.before_dropoff:g} s before a drop-off and {fleet.alighting:g} s after": fleet.before_dropoff,
        "pickups at one place share a service": service.shared_pickup,
        "a load comes from one place": service.one_origin,
        f"drives are rounded up to {round_s:g} s": round_s,
        "no vehicle is diverted": not service.diversion,
    }
    if in_force := [rule for rule, is_on in rules.items() if is_on]:
        yield f"Rules: {'; '.join(in_force)}."


def _odd_limits(variant: Variant) -> Iterator[str]:
    target_s = variant.scenario.service.wait_target
    window = variant.scenario.service.window
    for key, span_s in {"wait_target": target_s, "window.before": window.before, "window.after": window.after}.items():
        if span_s and span_s <= MAY_BE_MINUTES:
            yield f"Notice: service.{key} is {span_s:g} seconds. For minutes, write '{span_s:g} min'."
    for strategy, entry in zip(variant.strategies, variant.scenario.policies, strict=True):
        if entry.use not in ("insertion", "pooling", "dial_a_ride"):
            continue
        policy: Any = strategy.build()
        policy = policy.policy if isinstance(policy, Rebalance) else policy
        detour, max_wait_s = policy.max_detour, policy.max_wait
        if isinstance(detour, float) and 0 < detour <= MAY_BE_A_SHARE:
            yield f"Notice: max_detour is {detour:g} seconds. For a share of the ride, write '{detour:.0%}'."
        if target_s and max_wait_s < target_s:
            yield (
                f"Notice: {strategy.label} turns riders down after {max_wait_s:g} s, which is before "
                "service.wait_target. Raise its max_wait, or fewer will be on time than could be."
            )


def _days_and_growth(variant: Variant) -> Iterator[str]:
    scenario, trips = variant.scenario, variant.builder.trips
    if scenario.demand.daily and trips and not trips.drawn and len(trips.windows) > 1:
        used = variant.builder.window_count
        days = f"{used:,} days" if used == len(trips.windows) else f"the first {used:,} of {len(trips.windows):,} days"
        yield f"Days: {days}, each of them one replication."
    if scenario.repeats < (listed := len(scenario.demand.windows)):
        yield f"Windows: the first {scenario.repeats:,} of {listed:,}, each of them one replication."
    yield from _growth(variant.builder)


def _growth(builder: WorldBuilder) -> Iterator[str]:
    scale = builder.scenario.demand.scale
    if scale in (None, 1):
        return
    tables = [builder.table(window) for window in range(builder.window_count)]
    yield f"Scale: {scale:g} times the demand, with {len(tables[0]):,} requests in the first replication."
    if sources := sum((Counter(table.attrs.get(SOURCES)) for table in tables), Counter[str]()):
        counts = listed([f"{count:,} {source}" for source, count in sources.items()])
        yield f"  added riders{f', in all {len(tables):,} replications' if len(tables) > 1 else ''}: {counts}"
        if MADE_UP in sources:
            yield f"Notice: {BIAS}."


def _window_warnings(experiment: Experiment, manifest: Manifest) -> list[str]:
    warnings = [
        what_varied(Case(manifest, variant.swept), range(variant.scenario.repeats)).warning
        for variant in experiment.variants
    ]
    return [f"Warning: {warning}." for warning in dict.fromkeys(warnings) if warning]


def _describe_trips(trips: Trips, title: str) -> Iterator[str]:
    account = trips.account
    dropped = f" Dropped: {account.reasons()}." if account.dropped else ""
    rows = f"{account.kept:,} of {account.rows:,} rows of {title} ({account.layout})"
    yield f"Demand: {account.drawn or rows}.{dropped}"
    yield from _details(account.as_dict())


def _details(facts: Facts) -> Iterator[str]:
    for title, texts in provenance.details(facts).items():
        for text in texts:
            if title in ("Notice", "Warning"):
                yield f"{title}: {text}."
            else:
                yield f"  {text}" if title == "Assumed" else f"  {title.lower()}: {text}"


def _of_other_variants(manifest: Manifest) -> list[str]:
    """The notices and warnings on the matrices, vehicles and services that only a sweep brings in."""

    def lines(reading: WhatWasRead) -> list[str]:
        _, *after_trips = provenance.facts_in(reading)
        return [line for facts in after_trips for line in _details(facts) if line[0] != " "]

    others = [line for reading in manifest["other_cells"] for line in lines(reading)]
    return [line for line in dict.fromkeys(others) if line not in lines(manifest)]
