"""SHA-256 hashes of what determines a run: its input and Ridelab's own code. See policy_hash.py for the user's."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from ridelab import SOURCE_FOLDER
from ridelab.old_names import PACKAGES


def data_digest(data: Any) -> str:
    """A hash of nested lists and dictionaries."""
    return hashlib.sha256(json.dumps(data, default=repr).encode()).hexdigest()


def file_digest(file: Path | pd.DataFrame) -> str:
    """A hash of a file's contents, or of the table that was given in place of one."""
    if not isinstance(file, Path):
        return hashlib.sha256(file.to_csv().encode(errors="replace")).hexdigest()
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@cache
def source_digest() -> str:
    """A hash of Ridelab's own code, so that runs of two builds are never mixed."""
    files = sorted(file for package in PACKAGES for file in (SOURCE_FOLDER / package).rglob("*.py"))
    assert files, f"Ridelab's source is not in {SOURCE_FOLDER}"
    texts = [file.read_bytes().replace(b"\r\n", b"\n") for file in files]  # the same on Windows
    return hashlib.sha256(b"".join(texts)).hexdigest()
