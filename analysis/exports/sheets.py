"""The run sheets of some runs: as one table, or as a workbook with a sheet for each vehicle."""

import re
from functools import partial

import pandas as pd

from ridelab.analysis.exports import workbook
from ridelab.analysis.io.safe_writing import csv_contents
from ridelab.analysis.results import Results
from ridelab.analysis.text.run_sheets import for_drivers
from ridelab.simulator.support import limits

MOST_LINES, MOST_SHEETS = 1_000_000, 250
LONGEST_TITLE = 26  # Excel allows 31 letters, and a number may have to follow
_FEWER = "Choose runs with --policy, --fleet or --replication."


def table(results: Results, runs: pd.DataFrame) -> pd.DataFrame:
    limits.check(2 * runs.served.sum(), MOST_LINES, "lines of run sheets", _FEWER)
    parts = []
    for row in runs.to_dict("records"):
        lines = for_drivers(results.run(name=row["run"]), partial(results.clock_times, row))
        start = results.start_time(row)
        case = {key: row[key] for key in ("policy", *results.swept, "fleet", "replication")}
        case |= {"date": start.date().isoformat()} if start else {}
        lines = lines.rename(columns={name: f"extra_{name}" for name in case})
        parts.append(pd.concat([pd.DataFrame(case, lines.index), lines], axis=1))
    return pd.concat(parts, ignore_index=True)


def csv(results: Results, runs: pd.DataFrame) -> bytes:
    return csv_contents(table(results, runs))


def xlsx(results: Results, runs: pd.DataFrame) -> bytes:
    vehicles = table(results, runs).groupby("vehicle", sort=False)
    limits.check(vehicles.ngroups, MOST_SHEETS, "sheets", "Export to a .csv file.")
    sheets: dict[str, list[workbook.Row]] = {}
    for number, (name, lines) in enumerate(vehicles, start=1):
        title = re.sub(r"[^\w .-]+", " ", str(name)).strip()[:LONGEST_TITLE] or "vehicle"
        is_taken = title.lower() in map(str.lower, sheets)
        sheets[f"{title} {number}" if is_taken else title] = lines.replace("", None).to_dict("records")
    return workbook.as_workbook(sheets or {"Run sheets": [{"Note": "No vehicle drove."}]})
