"""`ridelab examples`: list the bundled examples, or copy one with its files into the present folder."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

SUMMARY = "list the bundled examples, or copy one to edit it"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="copy this example and its files into this folder")


def execute(arguments: Namespace) -> None:
    from ridelab.scenarios.spec.loading import examples

    if arguments.name is not None:
        _copy(arguments.name, examples())
        return
    for name, path in examples().items():
        first_line = path.read_text("utf-8").splitlines()[0]
        print(f"{name:<16}{first_line.lstrip('# ')}")


def _copy(name: str, examples: dict[str, Path]) -> None:
    from ridelab.analysis.io.safe_writing import replace_file
    from ridelab.simulator.support.errors import require, suggest

    require(name in examples, f"there is no example '{name}'. {suggest(name, examples)}")
    scenario = examples[name]
    text = scenario.read_text("utf-8")
    data = [file for file in sorted(scenario.parent.iterdir()) if file.suffix != ".yaml" and file.name in text]
    contents = {Path(file.name): file.read_bytes() for file in [scenario, *data]}
    for path, wanted in contents.items():
        require(not path.exists() or path.read_bytes() == wanted, f"{path} is already here. Move or rename it first")
    for path, wanted in contents.items():
        replace_file(path, wanted)
        print(path)
