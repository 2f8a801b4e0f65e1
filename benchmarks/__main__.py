"""Runs the benchmarks, prints their tables, and writes each into its place in the manual."""

import sys
from importlib import import_module

from benchmarks.common import Skip
from benchmarks.page import PAGE, as_markdown, with_table

PARTS = (
    "engine",
    "peer",
    "dispatch",
    "sharing",
    "learning",
    "service",
    "booked",
    "electric",
    "stops",
    "roster",
    "record",
    "roads",
    "planners",
    "ratios",
    "paper",
    "reading",
    "statistics",
    "running",
    "first_run",
)


def main(parts: list[str]) -> None:
    unknown = [part for part in parts if part not in PARTS]
    if unknown:
        raise SystemExit(f"there is no benchmark '{unknown[0]}'; choose from {', '.join(PARTS)}")
    for part in parts or PARTS:
        for measure in import_module(f"benchmarks.{part}").TABLES:
            name = f"{part}.{measure.__name__}"
            try:
                table = as_markdown(list(measure()))
            except Skip as reason:
                print(f"{name} is skipped, and its table stays as it is: {reason}\n", flush=True)
                continue
            print(f"{name}\n\n{table}\n", flush=True)
            PAGE.write_text(with_table(PAGE.read_text("utf-8"), name, table), "utf-8", newline="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
