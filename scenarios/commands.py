"""What each command does. Tables go to standard output, and all else to standard error."""

import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from scenarios import loading, strategies, yaml_text
from scenarios.running import runner
from scenarios.schema import Scenario
from simulator import InputError
from simulator.errors import suggest

SCHEMA_FILE = "ridelab.schema.json"


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _settings(arguments: Namespace) -> dict[str, Any]:
    settings = {}
    for setting in arguments.set:
        key, equals, text = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {setting}: write it as key=value, such as fleet.size=300")
        settings[key.strip()] = text if text in ",." and text else yaml_text.parse(text, f"--set {key}")[0]
    return settings | ({"demand.zones": arguments.zones} if arguments.zones else {})


def _how_to_run(arguments: Namespace) -> dict[str, Any]:
    return {
        "out": arguments.out or runner.AUTO,
        "set": _settings(arguments),
        "jobs": runner.cores() if arguments.jobs is None else arguments.jobs,
        "scheduler": arguments.scheduler,
        "overwrite": arguments.overwrite,
        "quiet": arguments.quiet,
    }


def run(arguments: Namespace) -> int:
    failed = None
    try:
        results = runner.run(arguments.what, **_how_to_run(arguments))
    except runner.RunsFailed as error:
        results, failed = error.results, error
    print(
        f"{results.manifest['name']}{' (synthetic demand)' * results.manifest['synthetic']}\n\n{results!r}", flush=True
    )
    _say(f"\nerror: {failed}" if failed else f"\nResults are in {results.folder}")
    return bool(failed)


def _schema_text() -> str:
    keys = Scenario.model_json_schema()
    keys.pop("required")  # what is extended may have the demand
    return json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **keys}, indent=2)


def schema(_: Namespace) -> None:
    print(_schema_text())


def init(arguments: Namespace) -> None:
    known, path = loading.examples(), arguments.file
    if arguments.example and arguments.example not in known:
        raise InputError(f"there is no example '{arguments.example}'. {suggest(arguments.example, known)}")
    path = path / "scenario.yaml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path} exists already; name another file")
    if path.suffix not in (".yaml", ".yml"):
        raise InputError(f"{path}: a scenario's name must end in .yaml")
    source = known[arguments.example] if arguments.example else Path(__file__).with_name("template.yaml")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"# yaml-language-server: $schema={SCHEMA_FILE}\n{source.read_text('utf-8')}", "utf-8")
    path.with_name(SCHEMA_FILE).write_text(_schema_text(), "utf-8")
    _say(f"Wrote {path} and {SCHEMA_FILE}. Next: ridelab run {path}")


def policies(_: Namespace) -> None:
    print(strategies.catalogue())


def examples(_: Namespace) -> None:
    for name, path in loading.examples().items():
        print(f"{name:<16}{path.read_text('utf-8').splitlines()[0].lstrip('# ')}")
