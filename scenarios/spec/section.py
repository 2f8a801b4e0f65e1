"""What every section of a scenario has in common."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from ridelab.scenarios.spec.units import excerpt
from ridelab.simulator.support.errors import suggest


class Section(BaseModel):
    """A mapping of keys. An unknown key is an error, and a key whose value is null counts as left out."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            first_keys = ", ".join(list(cls.model_fields)[:3])
            raise ValueError(f"expected keys such as {first_keys}, not {excerpt(keys)!r}")
        if cls.model_config["extra"] == "allow":
            return keys
        for key in keys:
            if key not in cls.model_fields:
                raise UnknownKey(key, f"unknown key. {suggest(key, cls.model_fields)}")
        return {key: value for key, value in keys.items() if value is not None}


class UnknownKey(ValueError):
    """Carries the key, so that the message can name its line and not just its section's."""

    def __init__(self, key: Any, message: str) -> None:
        super().__init__(message)
        self.key = key
