"""TSPLIB and VRPLIB instances as minimum-latency problems.

The format and its distance functions are those of G. Reinelt's "TSPLIB 95".
"""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ridelab.policies import Problem
from ridelab.scenarios.reading.files import decode, require_file
from ridelab.simulator import Fleet, InputError, Matrix, Requests, Straight, Travel, World
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Floats

MOST_NODES = 5000
LARGEST_BYTES = 300e6

# The published optima depend on these very values.
_TSPLIB_PI = 3.141592
_TSPLIB_EARTH_RADIUS_KM = 6378.388

# SciPy's name for the distance of each EDGE_WEIGHT_TYPE, by the type's first three letters.
_NORMS = {
    "EUC": "euclidean",
    "CEI": "euclidean",
    "FLO": "euclidean",
    "ATT": "euclidean",
    "MAN": "cityblock",
    "MAX": "chebyshev",
}


class _Triangle(NamedTuple):
    """The half of a symmetric matrix that a file lists, row by row."""

    upper: bool
    diagonal: bool


# By EDGE_WEIGHT_FORMAT. One triangle by columns lists the same numbers as the other by rows.
_TRIANGLES = {
    "UPPER_ROW": _Triangle(upper=True, diagonal=False),
    "LOWER_COL": _Triangle(upper=True, diagonal=False),
    "UPPER_DIAG_ROW": _Triangle(upper=True, diagonal=True),
    "LOWER_DIAG_COL": _Triangle(upper=True, diagonal=True),
    "LOWER_ROW": _Triangle(upper=False, diagonal=False),
    "UPPER_COL": _Triangle(upper=False, diagonal=False),
    "LOWER_DIAG_ROW": _Triangle(upper=False, diagonal=True),
    "UPPER_DIAG_COL": _Triangle(upper=False, diagonal=True),
}

Keys = dict[str, Any]  # a file's keywords and sections, in lower case, as vrplib gives them


@dataclass(frozen=True)
class Instance:
    """A benchmark instance, with a request at each node but the depot."""

    name: str
    problem: Problem
    nodes: list[int]  # the file's number for each request
    depot: int  # the file's number for the depot
    rounded: bool  # whether distances were rounded to whole numbers
    tour: bool  # a TSP file, whose route is closed by convention


def read_instance(path: Path, vehicles: int | None, rounded: bool | None, seed: int) -> Instance:
    """Demands, capacities and time windows are ignored. By default a .vrp file is unrounded, and others rounded."""
    try:
        keys, weights = _parse(path)
        size = int(keys["dimension"])
        weight_type = str(keys["edge_weight_type"]).upper()
        limits.check(size, MOST_NODES, f"nodes in {path.name}", "Use a smaller instance.")
        tour = "VRP" not in str(keys.get("type", "")).upper()
        if rounded is None:
            rounded = tour
        if weight_type == "EXPLICIT":
            points = _points_in_a_row(size)
            travel: Travel = Matrix(points, _explicit_distances(weights, str(keys["edge_weight_format"]).upper(), size))
            rounded = False
        else:
            points, travel = _travel_between(_coordinates(keys, size, path.name), weight_type, rounded)
        depot = _depot(keys)
        customers = np.delete(np.arange(size), depot)
    except InputError:
        raise
    except (KeyError, ValueError, RuntimeError, IndexError, TypeError) as error:
        fault = f"{error} is missing or not supported" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path.name} is not a TSPLIB or VRPLIB instance that can be read: {fault}") from None
    if not len(customers):
        raise InputError(f"{path.name} has no node but the depot")

    name = str(keys.get("name", path.stem))
    fleet_size = vehicles or _fleet_size(keys, name, path, tour)
    limits.check(fleet_size, limits.VEHICLES, "vehicles", "Use fewer.")
    world = World(Requests(0, points[customers]), Fleet(points[[depot] * fleet_size]), travel, seed=seed)
    return Instance(name, Problem.of(world), (customers + 1).tolist(), depot + 1, rounded, tour)


def _parse(path: Path) -> tuple[Keys, list[str]]:
    """The file's keys, and the numbers of its EDGE_WEIGHT_SECTION."""
    import vrplib

    require_file(path)
    limits.check(path.stat().st_size, LARGEST_BYTES, f"bytes in {path.name}", "Use a smaller instance.")
    text, weights = _split_off_weights(decode(path.read_bytes()))
    with tempfile.TemporaryDirectory() as folder:  # vrplib reads only from a file
        copy = Path(folder, "instance")
        copy.write_bytes(text.encode("ascii", "replace"))
        return vrplib.read_instance(copy, compute_edge_weights=False), weights


def _split_off_weights(text: str) -> tuple[str, list[str]]:
    """The text without its EDGE_WEIGHT_SECTION, and that section's numbers.

    vrplib knows only two of TSPLIB's nine matrix layouts, and only with one row a line.
    """
    kept: list[str] = []
    weights: list[str] = []
    in_section = False
    for line in map(str.strip, text.splitlines()):
        if not line:
            continue
        is_keyword = line[0].isalpha()
        if is_keyword:
            in_section = line.upper().startswith("EDGE_WEIGHT_SECTION")
        if not in_section:
            kept.append(line)
        elif not is_keyword:
            weights += line.split()
    return "\n".join(kept), weights


def _coordinates(keys: Keys, size: int, name: str) -> Floats:
    coordinates = np.array(keys["node_coord"], float)
    if len(coordinates) != size:
        raise InputError(f"{name} has {len(coordinates)} nodes, but its DIMENSION is {size}")
    return coordinates


def _depot(keys: Keys) -> int:
    """The position of the first depot, or of the first node if the file names none."""
    depots = np.ravel(keys.get("depot", []))
    return int(depots[0]) if len(depots) else 0


def _fleet_size(keys: Keys, name: str, path: Path, tour: bool) -> int:
    """From a name like E-n22-k4, or else from the VEHICLES keyword."""
    if in_name := re.search(r"-k(?P<count>[1-9]\d*)", f"{path.stem} {name}"):
        return int(in_name["count"])
    stated = str(keys.get("vehicles"))
    if re.fullmatch(r"[1-9]\d*", stated):
        return int(stated)
    if not tour:
        raise InputError(f"{path.name} does not say how many vehicles it has; give --vehicles N")
    return 1


def _points_in_a_row(size: int) -> Floats:
    """With a matrix of distances, a node needs only a point of its own."""
    return np.column_stack([np.arange(size), np.zeros(size)])


def _travel_between(coordinates: Floats, weight_type: str, rounded: bool) -> tuple[Floats, Travel]:
    """The nodes' points, and a travel model whose times between them are the instance's distances."""
    if weight_type == "EXACT_2D" or (weight_type == "EUC_2D" and not rounded):
        return coordinates, Straight(1.0)
    if weight_type == "GEO":
        distances = _geographic_distances(coordinates, rounded)
    else:
        distances = _planar_distances(coordinates, weight_type, rounded)
    points = _points_in_a_row(len(coordinates))
    return points, Matrix(points, distances)


def _explicit_distances(weights: list[str], weight_format: str, size: int) -> Floats:
    values = np.array(weights, float)
    if weight_format == "FULL_MATRIX":
        return values.reshape(size, size)
    triangle = _TRIANGLES[weight_format]
    from_diagonal = 0 if triangle.diagonal else 1
    matrix = np.zeros((size, size))
    if triangle.upper:
        matrix[np.triu_indices(size, from_diagonal)] = values
    else:
        matrix[np.tril_indices(size, -from_diagonal)] = values
    return matrix + matrix.T


def _geographic_distances(coordinates: Floats, rounded: bool) -> Floats:
    """TSPLIB's GEO, in kilometres, with its names q1 to q3. A coordinate of 38.24 is 38 degrees and 24 minutes."""
    degrees = np.trunc(coordinates)
    minutes = coordinates - degrees
    latitude, longitude = (_TSPLIB_PI * (degrees + 5 * minutes / 3) / 180).T
    q1 = np.cos(longitude[:, None] - longitude)
    q2 = np.cos(latitude[:, None] - latitude)
    q3 = np.cos(latitude[:, None] + latitude)
    kilometres = _TSPLIB_EARTH_RADIUS_KM * np.arccos(np.clip(((1 + q1) * q2 - (1 - q1) * q3) / 2, -1, 1))
    return np.floor(kilometres + 1) if rounded else kilometres


def _planar_distances(coordinates: Floats, weight_type: str, rounded: bool) -> Floats:
    from scipy.spatial.distance import cdist

    exact = cdist(coordinates, coordinates, _NORMS[weight_type[:3]])
    if weight_type == "ATT":  # TSPLIB's "pseudo-Euclidean" distance
        exact = exact / np.sqrt(10)
    if not rounded:
        return exact
    if weight_type in ("ATT", "CEIL_2D"):
        return np.ceil(exact - 1e-9)  # so that rounding noise does not push a whole number up
    if weight_type == "FLOOR_2D":
        return np.floor(exact)
    return np.floor(exact + 0.5)
