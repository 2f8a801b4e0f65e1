"""Reading a scenario's files without running it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ridelab.analysis.manifest import Facts
from ridelab.analysis.text import provenance
from ridelab.scenarios.reading.demand.from_trips import survey
from ridelab.scenarios.reading.trip_rows.row_counts import Account
from ridelab.scenarios.reading.values.projection import DEGREES, transform
from ridelab.scenarios.running.worlds import WorldBuilder
from ridelab.scenarios.running.worlds.inputs import InputReader
from ridelab.scenarios.spec.loading import is_scenario, load
from ridelab.scenarios.spec.sweeps import combinations
from ridelab.simulator import InputError

PICTURES = (".png", ".svg", ".pdf")


@dataclass
class Inspection:
    """How the trips were read, and by their titles, the vehicles and the travel model if they come from files."""

    trips: Account
    others: dict[str, Facts]

    def warnings(self) -> list[str]:
        return [*self.trips.warnings(), *(text for facts in self.others.values() for text in facts.get("warnings", []))]

    def as_dict(self) -> dict[str, Any]:
        return {**self.trips.as_dict(), "warnings": self.warnings(), **self.others}

    def __str__(self) -> str:
        lines = [str(self.trips)]
        for name, facts in self.others.items():
            lines += ["", f"{name.capitalize():<15}{facts.get('summary') or '{rows:,} in {file}'.format_map(facts)}"]
            details = provenance.details(facts)
            details.pop("Warning", None)
            lines += [
                f"{'' if row else title:<15}{text}" for title in details for row, text in enumerate(details[title])
            ]
        return "\n".join(lines)


def inspect(names: list[str], settings: dict[str, Any], picture: Path | None) -> Inspection:
    """Read some trips files, or the files of one scenario. Draw the trips too, if there is a file for the `picture`."""
    if picture and picture.suffix.lower() not in PICTURES:
        raise InputError(f"--plot {picture.name}: end the name with {', '.join(PICTURES)}")
    what = names[0] if len(names) == 1 and is_scenario(names[0]) else {"demand": {"file": names}}
    scenario = combinations(load(what, settings=settings))[0].raw.validate()
    if scenario.demand.synthetic:
        raise InputError(f"{names[0]} has a synthetic city, so there is no file to inspect")
    builder = None
    if isinstance(scenario.fleet.start, Path) or scenario.travel.file or not scenario.demand.file:
        builder = InputReader().world_builder(scenario)
        assert builder.trips
        travel = builder.travel_facts if scenario.travel.file else None
        others = {"vehicles": builder.vehicle_facts(), "travel": travel}
        found = Inspection(builder.trips.account, {name: facts for name, facts in others.items() if facts})
    else:  # this way, a file of any size fits
        found = Inspection(survey(scenario.demand, scenario.seed), {})
    if picture:
        _draw(found.trips, builder, picture)
    return found


def _draw(account: Account, builder: WorldBuilder | None, path: Path) -> None:
    from ridelab.analysis.plots.trips import save_picture

    sample = account.sample()
    if sample is None:
        raise InputError("--plot: there is no single trip to draw. Run the command without it to see why")
    vehicles = None
    if builder and builder.vehicles and builder.trips:
        points, crs = builder.vehicles.points, builder.trips.crs
        vehicles = pd.DataFrame(transform(points, crs, DEGREES) if crs else points)
    try:
        save_picture(sample, path, vehicles)
    except OSError as error:
        raise InputError(f"--plot: cannot write {path}: {error.strerror}") from None
