"""What a fit found, and how it is told."""

from dataclasses import dataclass
from typing import Any

from ridelab.analysis.stats.fidelity import KINDS, Fidelity
from ridelab.analysis.stats.wording import listed
from ridelab.analysis.text import truth
from ridelab.scenarios.running.calibration.measuring import Settings

LONGEST_VALUE = 60  # letters


@dataclass
class Calibration:
    """What was found, and how well it does.

    Attributes:
        settings: The keys that were added to the scenario.
        left_alone: Those that the record suggests too, but that the user has set.
        fitted: The model beside the record, for the riders that it was fitted to.
        held_out: The same for the others.
        kept_out: Which those are, in words.
        simulations: How many runs it took.
    """

    settings: Settings
    left_alone: Settings
    fitted: Fidelity
    held_out: Fidelity
    kept_out: str
    simulations: int

    def as_dict(self) -> dict[str, Any]:
        return {
            "settings": {key: setting.value for key, setting in self.settings.items()},
            "fitted": truth.figures_as_dict(self.fitted),
            "held_out": truth.figures_as_dict(self.held_out),
            "notes": truth.what_the_file_hides(self.held_out),
        }

    def __str__(self) -> str:
        settings = [f"  {key}: {_short(value)}  ({comment})" for key, (value, comment) in self.settings.items()]
        yours = [f"  {key}: {_short(value)}" for key, (value, _) in self.left_alone.items()]
        missed = [KINDS[name].title for name, figure in self.held_out.figures.items() if not figure.is_reproduced]
        return truth.with_the_table(
            self.held_out,
            [truth.held_out_sentence(self.held_out, self.kept_out)],
            [f"Warning: even so, it misses the {listed(missed)}. 'ridelab check' may say why."] if missed else [],
            ["Settings:", *settings] if settings else ["The record suggests no further setting."],
            ["Yours are left alone, where the record suggests:", *yours] if yours else [],
        )


def _short(value: object) -> str:
    if isinstance(value, dict) and len(str(value)) > LONGEST_VALUE:
        return f"from {min(value.values()):g} to {max(value.values()):g}"
    return str(value).replace("'", "").replace("True", "true")
