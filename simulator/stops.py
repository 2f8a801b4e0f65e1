"""The stops of a route: as `Stop` objects for policies, and as whole numbers for compiled code.

The pickup of request r has the number 2r, and its drop-off 2r + 1.
"""

from typing import Any, Literal, NamedTuple, Self, TypeVar

from numpy.typing import ArrayLike

from ridelab.simulator.support.jit import Ints, plain_or_inlined

Numbers = TypeVar("Numbers", int, Ints)  # from Python, the functions below take arrays too


class Stop(NamedTuple):
    """One entry of a vehicle's route. Make one with `Stop.pickup`, `Stop.dropoff` or `Stop.move`.

    Attributes:
        kind: `"pickup"`, `"dropoff"` or `"move"`.
        request: The request's number, for a pickup or a drop-off.
        place: Where to drive, for a move.
    """

    kind: Literal["pickup", "dropoff", "move"]
    request: int | None = None
    place: ArrayLike | None = None

    @classmethod
    def pickup(cls, request: int) -> Self:
        """Drive to the origin of the request with this number, wait for its release, and take the rider on board."""
        return cls("pickup", request)

    @classmethod
    def dropoff(cls, request: int) -> Self:
        """Drive to the destination of the request with this number, and let the rider off."""
        return cls("dropoff", request)

    @classmethod
    def move(cls, place: ArrayLike) -> Self:
        """Drive to a place, or to a point given as x, y in metres, and serve nobody there."""
        return cls("move", None, place)


@plain_or_inlined
def pickup_of(request: Numbers) -> Numbers:
    """The number of the stop at which a request is picked up."""
    return 2 * request


@plain_or_inlined
def dropoff_of(request: Numbers) -> Numbers:
    """The number of the stop at which a request is dropped off."""
    return 2 * request + 1


@plain_or_inlined
def request_of(stop: Numbers) -> Numbers:
    """The request that is served at the stop with this number."""
    return stop // 2


@plain_or_inlined
def is_pickup(stop: Numbers) -> Any:
    """Whether the stop with this number is a pickup."""
    return stop % 2 == 0


@plain_or_inlined
def is_dropoff(stop: Numbers) -> Any:
    """Whether the stop with this number is a drop-off."""
    return stop % 2 == 1


def stop_numbered(stop: int) -> Stop:
    """The `Stop` for the number of a pickup or a drop-off."""
    return Stop("dropoff" if is_dropoff(stop) else "pickup", request_of(stop))
