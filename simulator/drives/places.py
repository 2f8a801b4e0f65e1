"""A place is a row of six numbers: a point, and what a travel model has worked out about it.

| Column | Meaning |
|---|---|
| `X`, `Y` | Where it is, in metres |
| `U`, `V` | Where the model measures from: the point turned, warped, or moved to its location or its road |
| `NODE` | Its row in the model's table of times, or its spot on the roads |
| `ACCESS` | The seconds that it takes to enter or leave it |

Arrays hold a place in each row. Kernels pass one around as a tuple, which needs no memory of its own.
"""

from typing import Final

from ridelab.simulator.support.jit import Floats, leaf

X: Final = 0
Y: Final = 1
U: Final = 2
V: Final = 3
NODE: Final = 4
ACCESS: Final = 5
PLACE_WIDTH = 6
XY = slice(X, Y + 1)
UV = slice(U, V + 1)

Place = tuple[float, float, float, float, float, float]
"""A place in compiled code: a tuple of six numbers, of which the first two are x and y."""


@leaf
def place_at(places: Floats, row: int) -> Place:
    """One row of an array of places, in the form that compiled code takes.

    Args:
        places: An array with a place in each row, such as `view.requests.origin`.
        row: The row's number. It is not checked.
    """
    return places[row, X], places[row, Y], places[row, U], places[row, V], places[row, NODE], places[row, ACCESS]


@leaf
def put_place(places: Floats, row: int, place: Place) -> None:
    places[row, X], places[row, Y], places[row, U], places[row, V], places[row, NODE], places[row, ACCESS] = place


@leaf
def same_place(a: Place, b: Place) -> bool:
    return a[X] == b[X] and a[Y] == b[Y] and a[NODE] == b[NODE] and a[ACCESS] == b[ACCESS]


@leaf
def node_of(place: Place) -> int:
    return int(place[NODE])
