"""A network's file, which is read into memory whole."""

import lzma
import zlib
from pathlib import Path

from ridelab.scenarios.reading.files import require_file
from ridelab.scenarios.reading.files.unpacking import compression_of
from ridelab.simulator import InputError
from ridelab.simulator.support import limits

LARGEST_BYTES = 400_000_000


def read_contents(path: Path) -> bytes:
    """The file's bytes, unpacked if it is compressed. Neither form may exceed `LARGEST_BYTES`."""
    require_file(path)
    with path.open("rb") as file:
        packing = compression_of(file.read(8))
    limits.check(path.stat().st_size, LARGEST_BYTES, f"bytes in {path.name}", limits.CUT_IT_DOWN)
    try:
        with packing.open(path) if packing else path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(f"{path.name}: the file is damaged or incomplete. Get or save it again") from None
    limits.check(len(data), LARGEST_BYTES, f"or more bytes in {path.name}", limits.CUT_IT_DOWN)
    return data
