"""`ridelab calibrate`: write a scenario whose settings are fitted to what really happened."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ridelab.scenarios.command.options import add_set, add_zones, read_settings
from ridelab.scenarios.command.output import say

SUMMARY = "fit a scenario to the waits and rides that its trips file recorded"
LONGEST_VALUE = 60  # letters


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("what", metavar="WHAT", help="a scenario file, an example's name or a trips file")
    parser.add_argument("--to", type=Path, required=True, metavar="FILE", help="the scenario file to write")
    add_set(parser, "override a key, which is then left alone")
    add_zones(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace that file, even if it has your edits")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    parser.add_argument("--json", action="store_true")


def execute(arguments: Namespace) -> None:
    from ridelab.analysis.text import truth
    from ridelab.analysis.text.overview import aligned_lines
    from ridelab.scenarios.running.calibration import calibrate
    from ridelab.scenarios.spec.loading import load

    raw = load(arguments.what, settings=read_settings(arguments.set, arguments.zones))
    found, unseen = calibrate(raw, arguments.to, arguments.overwrite, arguments.quiet)
    assert found.fitted and found.held_out
    if arguments.json:
        sides = {"fitted": found.fitted, "held_out": found.held_out}
        answer = {"settings": {key: setting.value for key, setting in found.settings.items()}, "notes": unseen}
        print(json.dumps(answer | {side: truth.figures_as_dict(each) for side, each in sides.items()}, indent=2))
    else:
        settings = [f"  {key}: {_short(value)}  ({comment})" for key, (value, comment) in found.settings.items()]
        yours = [f"  {key}: {_short(value)}" for key, (value, _) in found.left_alone.items()]
        missed = [
            truth.KINDS[name].title for name, figure in found.held_out.figures.items() if not figure.is_reproduced
        ]
        paragraphs = [
            [truth.held_out_sentence(found.held_out, found.split[1])],
            [f"Warning: even so, this is not reproduced: {', '.join(missed)}. 'ridelab check' may say why."]
            if missed
            else [],
            ["Settings:", *settings] if settings else ["The record suggests no further setting."],
            ["Yours are left alone, where the record suggests:", *yours] if yours else [],
            aligned_lines(truth.table(found.held_out)) if found.held_out.figures else [],
            truth.table_notes(found.held_out) + unseen,
        ]
        print("\n\n".join("\n".join(lines) for lines in paragraphs if lines))
    say(f"\nThe scenario is in {arguments.to}. It took {found.simulations} runs.")


def _short(value: object) -> str:
    if isinstance(value, dict) and len(str(value)) > LONGEST_VALUE:
        return f"from {min(value.values()):g} to {max(value.values()):g}"
    return str(value)
