"""`ridelab init`: write a scenario to start from."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ridelab.scenarios.command.output import say
from ridelab.scenarios.command.schema import schema_text

SUMMARY = "write a commented scenario, with its JSON Schema for editors"
TEMPLATE = Path(__file__).with_name("template.yaml")
DEFAULT_FILE = Path("scenario.yaml")
SCHEMA_FILE = "ridelab.schema.json"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", type=Path, default=DEFAULT_FILE, help=f"default: {DEFAULT_FILE}")
    parser.add_argument("--example", metavar="NAME", help="start from a bundled example")


def execute(arguments: Namespace) -> None:
    from ridelab.analysis.io.authorship import may_write
    from ridelab.scenarios.spec.loading import examples
    from ridelab.simulator.support.errors import InputError, suggest

    known = examples()
    if arguments.example and arguments.example not in known:
        raise InputError(f"there is no example '{arguments.example}'. {suggest(arguments.example, known)}")
    source = known[arguments.example] if arguments.example else TEMPLATE

    path = arguments.file / DEFAULT_FILE if arguments.file.is_dir() else arguments.file
    if path.exists():
        raise InputError(f"{path} exists already; name another file")
    if path.suffix not in (".yaml", ".yml"):
        raise InputError(f"{path}: a scenario's name must end in .yaml")

    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"# yaml-language-server: $schema={SCHEMA_FILE}\n{source.read_text('utf-8')}", "utf-8")
    schema = path.with_name(SCHEMA_FILE)
    if may_write(schema, SCHEMA_FILE):
        schema.write_text(schema_text(), "utf-8")
        say(f"Wrote {path} and {SCHEMA_FILE}. Next: ridelab run {path}")
    else:
        say(f"Wrote {path}. {schema} is not Ridelab's, and was left as it is. Next: ridelab run {path}")
