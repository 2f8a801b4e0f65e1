"""The interface that a dispatch policy implements."""

from typing import Annotated

from ridelab.simulator.interface.view import View
from ridelab.simulator.stops import Stop

__all__ = ["Policy", "Seconds", "Stop", "is_policy"]

Seconds = Annotated[float, "seconds"]
"""The type for a policy's option that is a span of time. A scenario may then give it as `300` or as `5 min`."""


class Policy:
    """A way of dispatching. It reacts to events by giving orders through the view.

    Derive from this class, and override the methods that you need. The others do nothing. Each is given the `View`,
    which answers questions and takes orders.

    Attributes:
        period: The seconds between calls of `on_period`, or None for no such calls. It is read after `on_start`.
    """

    period: float | None = None

    def on_start(self, view: View) -> None:
        """Called once, at time 0. The first requests are known, and `on_request` has not been called for them yet."""

    def on_request(self, view: View, request: int) -> None:
        """Called when a request without a vehicle becomes known, is handed back by a vehicle, or was postponed to now.

        Args:
            view: The simulation as it is now.
            request: The request's number. If the policy does nothing, the request goes on waiting.
        """

    def on_free(self, view: View, vehicle: int) -> None:
        """Called when a vehicle runs out of stops, starts its shift after time 0, or ends its break.

        Args:
            view: The simulation as it is now.
            vehicle: The vehicle's number. If the policy does nothing, the vehicle stays where it is.
        """

    def on_cancel(self, view: View, request: int, vehicle: int | None) -> None:
        """Called when a rider gives up, or does not turn up when the vehicle is there.

        Args:
            view: The simulation as it is now.
            request: The number of the rider's request.
            vehicle: The vehicle that had the request, or None. The request's stops are already off its route.
        """

    def on_period(self, view: View) -> None:
        """Called at time 0, and then every `period` seconds."""

    def facts(self) -> dict[str, float | str]:
        """Called after the run.

        Returns:
            Figures or remarks to store with the run, by name. Each becomes a column of the summary.
        """
        return {}


def is_policy(thing: object) -> bool:
    """Whether it reacts to an event that lets it dispatch. It need not derive from `Policy`."""
    return any(hasattr(thing, name) for name in ("on_start", "on_request", "on_free", "on_period"))
