"""Prints the tables of docs/benchmarks.md."""

import sys
from importlib import import_module

from benchmarks.common import Skip

PARTS = ("engine", "dispatch", "reading", "planners", "ratios", "paper", "statistics", "running", "peer")


def main(names: list[str]) -> None:
    for name in set(names) - set(PARTS):
        raise SystemExit(f"there is no benchmark '{name}'; choose from {', '.join(PARTS)}")
    for name in names or PARTS:
        print(f"\n### {name.capitalize()}\n\n| Measured | Result |\n|---|---|")
        try:
            for what, result in import_module(f"benchmarks.{name}").rows():
                print(f"| {what} | {result} |", flush=True)
        except Skip as reason:
            print(f"| Skipped | {reason} |")


if __name__ == "__main__":
    main(sys.argv[1:])
