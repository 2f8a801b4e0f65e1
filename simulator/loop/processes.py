"""The SimPy replay of a world under a policy.

Events at one instant happen in this order:

1. vehicles reach their stops, lowest index first, and each that runs out of stops is offered to the policy
2. shifts end, breaks start, and vehicles leave for home
3. requests become known, all at once, and each is offered to the policy in turn
4. requests that were postponed until now are offered again
5. riders give up
6. the period ends
7. the charging rule looks at the fleet

A stop that an order makes due at that same instant is served before the next of these steps.
"""

import itertools
import math
from collections.abc import Callable, Generator, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import simpy

from ridelab.simulator.core import motion, queries
from ridelab.simulator.core.motion import NO_EVENT
from ridelab.simulator.core.state import CANCELLED, NONE, OPEN, UNSERVABLE, WALKED, RequestState, StateArrays
from ridelab.simulator.drives.places import PLACE_WIDTH
from ridelab.simulator.interface.electric import ElectricOrders
from ridelab.simulator.interface.orders import CHARGE, GO_HOME, HAND_BACK, REMINDER, Orders
from ridelab.simulator.interface.policy import Policy
from ridelab.simulator.interface.view import View
from ridelab.simulator.loop.charging import RULES
from ridelab.simulator.loop.events import StopSimulation, TimedEvent, stop_now
from ridelab.simulator.loop.unservable import unservable
from ridelab.simulator.model.requests import own_columns
from ridelab.simulator.model.world import World, has_batteries, has_deadlines, has_duties, has_terms, terms_of
from ridelab.simulator.record.charges import with_charges
from ridelab.simulator.record.tables import Run, tabulate
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import InputError, PolicyError
from ridelab.simulator.support.jit import Flags, Floats, Ints, direct

# SimPy breaks ties by priority. A vehicle's is its number; these come after every vehicle.
SHIFT_END, REQUESTS, REMINDERS, CANCELLATIONS, PERIOD, CHARGING, STALL_CHECK, PAUSE = range(10**9, 10**9 + 8)
BEFORE_ALL = -1
STALL_S = 3 * 3600.0

Process = Generator[simpy.Event, None, None]


class _Pause(Exception):
    """It leaves SimPy's loop between two events."""


def check_period(period: Any, span_s: float) -> None:
    """Refuse a period that is senseless, or too short for the time to be simulated."""
    if isinstance(period, bool) or not isinstance(period, int | float | np.number) or not 0 < period < math.inf:
        raise InputError(f"period must be a number of seconds above 0, not {period!r}")
    cure = "Use a longer period, or a shorter window with demand.start and demand.end."
    limits.check(max(span_s, STALL_S) / float(period), limits.PERIODS, f"periods of {period:g} s", cure)


def _hook(policy: Policy, name: str) -> Callable[..., None]:
    return getattr(policy, name, lambda *_: None)


def _instants(times: Floats) -> Iterator[tuple[float, int, int]]:
    """Each distinct time of a sorted array, with the first row that has it and the row after the last."""
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf)).tolist()
    return zip(times[firsts].tolist(), firsts, [*firsts[1:], len(times)], strict=False)


def _by_deadline(deadlines: Floats) -> Iterator[tuple[float, list[int]]]:
    """Each finite time in order, with the rows that have it."""
    rows = np.argsort(deadlines, kind="stable")[: np.isfinite(deadlines).sum()]
    for time, first, end in _instants(deadlines[rows]):
        yield time, rows[first:end].tolist()


class Engine:
    """One run. Each kind of event has a SimPy process, apart from arrivals, which are callbacks for speed."""

    def __init__(self, world: World, policy: Policy, foresight_s: float) -> None:
        self.world = world
        self.policy = policy
        self.env = simpy.Environment(0.0)

        requests = world.requests
        known_s = np.minimum(requests.booked_s, requests.release_s - foresight_s) + world.answer_s
        known_s = known_s.clip(0.0, requests.release_s + requests.patience_s)  # no rider leaves unseen
        self.all_terms = terms_of(world)  # by the rows of `world.requests`
        # Each request's row there. Of those that come in together, the most urgent is offered first.
        urgency = [self.all_terms.due_s()] if has_deadlines(world) else []
        self.given_rows: Ints = np.lexsort((*urgency, requests.release_s, known_s))
        self.known_s = known_s[self.given_rows]
        self.all_known = False
        self.reminders_left = 100_000 + 500 * len(requests)

        self.state = StateArrays(world, self.all_terms)
        self.compiled = self.state.compiled
        self.orders = (ElectricOrders if has_batteries(world) else Orders)(self.state, world, self.all_terms)
        self.view = View(self.state, self.orders, world, foresight_s, has_terms(world, self.all_terms))
        self.next_events: list[TimedEvent | None] = [None] * len(world.fleet)
        self.failure: BaseException | None = None

        self.on_start = _hook(policy, "on_start")
        self.on_request = _hook(policy, "on_request")
        self.on_free = _hook(policy, "on_free")
        self.on_cancel = _hook(policy, "on_cancel")
        self.on_period = _hook(policy, "on_period")

        # These are used at every arrival, so they are looked up once.
        self.arrive = direct(motion.arrive, self.compiled, 0, 0.0)
        self.progress = direct(queries.progress, self.compiled)
        self.shift_end_s: list[float] = world.fleet.shift_end_s.tolist()
        self.changed = self.orders.changed
        self.timers = self.orders.timers
        self.no_shows: Flags = requests.no_show[self.given_rows]
        self.came_in_vain: dict[int, int] = {}  # the vehicle that was there for each of those
        self.on_arrival = self._arrival_or_no_show if self.no_shows.any() else self._arrival
        if has_duties(self.all_terms):
            self.arrive = partial(self._arrive_with_duties, self.arrive)
        if isinstance(self.orders, ElectricOrders):
            self.arrive = partial(self._arrive_with_battery, self.arrive, self.orders)
            self.env.process(self._keeping_errors(self._charging(self.orders)))
        self.any_return = bool(world.fleet.return_to_start.any())
        self.is_closed = False
        self.pause_event: TimedEvent | None = None
        self.has_ended = False

        for vehicle, start_s in enumerate(world.fleet.shift_start_s.tolist()):
            if start_s > 0:  # the start of a shift is an arrival with no stop, which frees the vehicle
                self.changed.append((vehicle, start_s))
            elif not math.isnan(world.fleet.end[vehicle, 0]):  # it must get there even if it is given no order
                self.changed.append((vehicle, self.orders.keep_duties(vehicle, NO_EVENT, 0.0, by_order=False)))
        for process in self._requests(), self._cancellations(), self._shift_ends(), self._breaks(), self._periods():
            self.env.process(self._keeping_errors(process))

    def run(self, until_s: float) -> None:
        """Simulate all that happens up to and at some time, unless the run ends or is paused before that."""
        self._schedule_orders()
        self.pause_event = TimedEvent(self.env, until_s, PAUSE, [self._pause]) if until_s < math.inf else None
        try:
            self.env.run(until=self.env.event())  # an event that never happens: the run ends by StopSimulation
        except _Pause:
            if not self.failure:
                return
        finally:
            self.view.now = float(self.env.now)
        self.has_ended = True
        self.orders.take_no_more()
        if self.failure:
            raise self.failure

    def pause(self) -> None:
        """Have `run` return once the event that is being handled is over."""
        self.pause_event = TimedEvent(self.env, self.env.now, BEFORE_ALL, [self._pause])

    def _pause(self, event: TimedEvent) -> None:
        if event is self.pause_event:
            raise _Pause

    def record(self, cpu_s: float) -> Run:
        """The tables of a run that has ended."""
        if isinstance(self.orders, ElectricOrders):
            self.orders.settle_all(float(self.env.now))
        legs = motion.finish(self.compiled, float(self.env.now))
        facts = self.policy.facts() if hasattr(self.policy, "facts") else {}
        if not isinstance(facts, Mapping):
            raise PolicyError(f"{type(self.policy).__name__}.facts must return a dictionary, not {facts!r:.60}")
        rows = self.given_rows
        reasons = {int(rows[request]): reason for request, reason in self.orders.reasons.items()}
        log = np.array(self.orders.log, float).reshape(-1, 3)
        log[:, 1] = rows[log[:, 1].astype(np.int64)]
        records = self.state.requests.take(np.argsort(rows))
        records["vehicle"][rows[list(self.came_in_vain)]] = list(self.came_in_vain.values())
        run = tabulate(self.world, self.all_terms, records, reasons, legs, log, cpu_s, dict(facts))
        if isinstance(self.orders, ElectricOrders):
            return with_charges(run, self.world, self.orders.batteries, self.orders.plugs.visits)
        return run

    def _keeping_errors(self, process: Process) -> Process:
        """SimPy re-raises a copy of a process's exception, which loses its traceback. Keep the real one."""
        try:
            yield from process
        except Exception as error:
            self.failure = None if isinstance(error, StopSimulation) else error
            yield stop_now(self.env)

    def _stop_if_done(self) -> None:
        if self.any_return and self.all_known and not self.is_closed and not self._anyone_to_fetch():
            self._close()
        ended, _ = self.progress(self.compiled)
        if ended == len(self.given_rows) and not (self.any_return and self._anyone_going_home()):
            raise StopSimulation(None)

    # Vehicles

    def _wait_until(self, time: float, priority: int) -> TimedEvent:
        self._schedule_orders()
        return TimedEvent(self.env, time, priority, [])

    def _schedule_orders(self) -> None:
        """Turn the orders given since the last call into events."""
        for vehicle, due_s in self.changed:
            if due_s == NO_EVENT:
                self.next_events[vehicle] = None
            else:
                self.next_events[vehicle] = TimedEvent(self.env, due_s, vehicle, [self.on_arrival])
        self.changed.clear()
        if self.timers:
            for purpose, number, time in self.timers:
                if purpose == REMINDER:
                    TimedEvent(self.env, time, REMINDERS, [partial(self._reminder, number)])
                elif purpose == CHARGE:
                    TimedEvent(self.env, time, SHIFT_END, [partial(self._charge_calls, number)])
                else:
                    TimedEvent(self.env, time, SHIFT_END, [partial(self._duty_calls, purpose, number)])
            self.timers.clear()

    def _arrival(self, event: TimedEvent) -> None:
        vehicle = event.priority
        if self.next_events[vehicle] is not event:  # a later order replaced it, and SimPy cannot withdraw an event
            return
        now = event.time
        due_s = self.arrive(self.compiled, vehicle, now)
        if due_s != NO_EVENT:
            self.next_events[vehicle] = TimedEvent(self.env, due_s, vehicle, [self.on_arrival])
            return
        self.view.now = now
        if self.all_known:
            self._stop_if_done()
        if now < self.shift_end_s[vehicle]:
            self.on_free(self.view, vehicle)
            if self.changed or self.timers:
                self._schedule_orders()

    def _arrival_or_no_show(self, event: TimedEvent) -> None:
        vehicle, now = event.priority, event.time
        if self.next_events[vehicle] is not event:
            return
        absent = self.orders.wait_in_vain(vehicle, self.no_shows, now + self.world.no_show_wait_s, now)
        if not absent:
            self._arrival(event)
            return
        self.came_in_vain |= dict.fromkeys(absent, vehicle)
        self._tell_of_leaving(dict.fromkeys(absent, vehicle), now)
        self._schedule_orders()

    # Shifts, breaks and the way home

    def _arrive_with_duties(self, arrive: Callable[..., float], compiled: Any, vehicle: int, now: float) -> float:
        due_s = self.orders.keep_duties(vehicle, arrive(compiled, vehicle, now), now, by_order=False)
        self._schedule_orders()
        return due_s

    def _shift_ends(self) -> Process:
        for now, vehicles in _by_deadline(self.world.fleet.shift_end_s):
            yield self._wait_until(now, SHIFT_END)
            self._end_shifts(vehicles, now)
        self._schedule_orders()

    def _end_shifts(self, vehicles: list[int], now: float) -> None:
        for vehicle in vehicles:
            self.shift_end_s[vehicle] = min(now, self.shift_end_s[vehicle])
        self._offer_again([request for vehicle in vehicles for request in self.orders.end_shift(vehicle, now)], now)

    def _offer_again(self, handed_back: list[int], now: float) -> None:
        self.view.now = now
        for request in sorted(handed_back):
            if self.orders.is_waiting(request):
                self.on_request(self.view, request)

    def _breaks(self) -> Process:
        for now, breaks in _by_deadline(self.state.vehicle_terms["break_starts_s"].ravel()):
            yield self._wait_until(now, SHIFT_END)
            for number in breaks:
                self.orders.start_break(number // limits.BREAKS, now)
        self._schedule_orders()

    def _duty_calls(self, purpose: int, vehicle: int, event: TimedEvent) -> None:
        now = event.time
        if self.orders.wanted_s[purpose, vehicle] != now:  # its route has changed since
            return
        if purpose == GO_HOME and (back_s := self.orders.next_shift_start(vehicle, now)) < math.inf:
            self._offer_again(self.orders.clock_off(vehicle, back_s, now), now)
        elif purpose == GO_HOME:
            self._end_shifts([vehicle], now)
        elif purpose == HAND_BACK:
            self._offer_again(self.orders.hand_back(vehicle, now), now)
        else:
            self.orders.hand_back(vehicle, now)
        self._schedule_orders()

    def _anyone_to_fetch(self) -> bool:
        """Whether some request is still to be picked up that a vehicle on duty fits."""
        working = np.flatnonzero(self.state.vehicles["shift_end_s"] > self.env.now)
        return any(self.state.terms.fits(working, request).any() for request in self.orders.pending()[::-1])

    def _close(self) -> None:
        """The day's work is done, so the vehicles that go home need not wait for their shifts to end."""
        self.is_closed = True
        self._end_shifts(np.flatnonzero(self.world.fleet.return_to_start).tolist(), float(self.env.now))
        self._schedule_orders()

    def _anyone_going_home(self) -> bool:
        return bool((self.state.vehicles["first_stop"] != NONE)[self.world.fleet.return_to_start].any())

    # Batteries

    def _arrive_with_battery(
        self, arrive: Callable[..., float], orders: ElectricOrders, compiled: Any, vehicle: int, now: float
    ) -> float:
        due_s = arrive(compiled, vehicle, now)
        if due_s != NO_EVENT or not orders.is_due.item(vehicle):
            return due_s
        if self.all_known:
            self._stop_if_done()
        if not orders.send_if_due(vehicle, now):
            return due_s
        due_s = dict(self.changed)[vehicle]
        self._schedule_orders()
        return due_s

    def _charge_calls(self, vehicle: int, event: TimedEvent) -> None:
        assert isinstance(self.orders, ElectricOrders)
        self.orders.send_if_due(vehicle, event.time)
        self._schedule_orders()

    def _charging(self, orders: ElectricOrders) -> Process:
        rule = RULES[orders.charging.rule](self.state, orders, self.view, self.policy)
        for now in itertools.count(0.0, rule.every_s):
            yield self._wait_until(now, CHARGING)
            rule.look(now)
            if now > limits.PERIODS * rule.every_s:
                raise InputError(f"the run lasts over {now / 86_400:,.0f} days; use a shorter window, or faster plugs")

    # Requests

    def _reminder(self, request: int, event: TimedEvent) -> None:
        self.reminders_left -= 1
        if self.reminders_left < 0:
            raise PolicyError("postpones requests without end: hundreds of times for each. Postpone them for longer")
        if self.orders.end_postponement(request, event.time):
            self.view.now = event.time
            self.on_request(self.view, request)
            self._schedule_orders()

    def _hidden_requests(self) -> tuple[np.ndarray, np.ndarray, Floats]:
        """Every request's record, its terms and its two places. The state gets them only as each becomes known."""
        world, terms = self.world, self.all_terms
        records = RequestState.array(len(world.requests))
        records["release_s"] = world.requests.release_s
        records["ride_s"] = terms.requests["ride_s"]
        records["pickup_s"] = records["dropoff_s"] = records["left_s"] = np.nan
        luck, draws = world.requests.luck, world.requests.luck.max(initial=0) + 1
        records["approach_noise"], records["ride_noise"] = world.noise_factors("travel", (draws, 2))[luck].T
        records["onward_noise"] = world.noise_factors("later moves", draws)[luck]
        records["is_recorded"] = ~np.isnan(world.requests.ride_s)
        records["vehicle"] = NONE
        records["status"] = OPEN
        places = np.stack([world.travel.place(world.requests.origin), terms.destination], axis=1)
        rows = self.given_rows
        return records.take(rows), terms.requests.take(rows), places.take(rows, axis=0).reshape(-1, PLACE_WIDTH)

    def _left_out(self) -> dict[int, str]:
        """The requests that no vehicle is to take, each with the reason. One who walks all the way has none."""
        reasons = unservable(self.world, self.all_terms, self.orders.has_misfits)
        if walks := self.world.requests.walks:
            reasons |= dict.fromkeys(np.flatnonzero(walks.has_walked).tolist(), "")
        numbers = np.argsort(self.given_rows)[list(reasons)].tolist() if reasons else []
        return dict(zip(numbers, reasons.values(), strict=True))

    def _python_columns(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The view's columns that no kernel fills, each with all that it is to show."""
        requests = self.world.requests
        pairs = [(self.state.extra[name], hidden) for name, hidden in own_columns(requests).items()]
        if any(requests.needs) or not np.isnan(requests.promised_s).all():
            pairs += [(shown, getattr(requests, name)) for name, shown in self.state.told.items()]
        return [(shown, hidden[self.given_rows]) for shown, hidden in pairs]

    def _requests(self) -> Process:
        view = self.view
        records, terms, places = self._hidden_requests()
        reveal = direct(motion.reveal, self.compiled, 0, 0, records, terms, places, 0.0)
        extra, left_out = self._python_columns(), self._left_out()
        if 0 not in self.known_s[:1]:
            self.on_start(view)
        first_booking = int(np.append(self.known_s < records["release_s"], True).argmax())
        for now, first, end in _instants(self.known_s):
            yield self._wait_until(now, REQUESTS)
            reveal(self.compiled, first, end, records, terms, places, now)
            for shown, hidden in extra:
                shown[first:end] = hidden[first:end]
            view.now = now
            view.requests._count = end
            view.has_bookings = end > first_booking
            for request in range(first, end) if left_out else ():
                if request in left_out:
                    self.orders.close(request, UNSERVABLE if left_out[request] else WALKED, now, left_out[request])
            if now == 0:
                self.on_start(view)
            # Once the policy has been called, it may have dealt with any of these requests.
            policy_has_acted = now == 0 or bool(left_out)
            for request in range(first, end):
                if not policy_has_acted or self.orders.is_waiting(request):
                    self.on_request(view, request)
                policy_has_acted = True
        self.all_known = True
        yield from self._stall_checks()

    def _cancellations(self) -> Process:
        requests = self.world.requests
        status, holder = self.state.requests["status"], self.state.requests["vehicle"]
        for now, out_of_patience in _by_deadline((requests.release_s + requests.patience_s)[self.given_rows]):
            yield self._wait_until(now, CANCELLATIONS)
            vehicle_of = {request: int(holder[request]) for request in out_of_patience if status[request] == OPEN}
            for request in vehicle_of:
                self.orders.close(request, CANCELLED, now)
            self._tell_of_leaving(vehicle_of, now)
        self._schedule_orders()

    def _tell_of_leaving(self, vehicle_of: dict[int, int], now: float) -> None:
        """Some riders are gone. Each had a vehicle, which may now be free, or NONE."""
        self.view.now = now
        for request, vehicle in vehicle_of.items():
            self.on_cancel(self.view, request, None if vehicle == NONE else vehicle)
        self._stop_if_done()
        for vehicle in sorted(set(vehicle_of.values()) - {NONE}):
            car = self.state.vehicles[vehicle]
            if car.first_stop == NONE and car.ready_s <= now < car.shift_end_s:
                self.on_free(self.view, vehicle)

    # The clock

    def _periods(self) -> Process:
        yield self._wait_until(0.0, PERIOD)
        period = getattr(self.policy, "period", None)  # read after on_start, which may set it
        if period is None:
            return
        check_period(period, self.world.requests.release_s.max(initial=0))
        for count in range(1, 2 * limits.PERIODS):
            self._stop_if_done()
            self.view.now = float(self.env.now)
            self.on_period(self.view)
            yield self._wait_until(count * float(period), PERIOD)
        raise InputError(f"the run needs over {2 * limits.PERIODS:,} periods of {period:g} s; use a longer period")

    def _stall_checks(self) -> Process:
        """End the run once nothing has been achieved for a long time, and nothing that is under way will be."""
        cars = self.state.vehicles
        yield self._wait_until(self.env.now, STALL_CHECK)
        spell_s = max(STALL_S, 10 * (getattr(self.policy, "period", None) or 0))
        last_start_s = max(cars["shift_start_s"].max(), np.nanmax(self.view.vehicles.breaks_s, initial=0))
        last_news_s = max(last_start_s, self.world.requests.release_s.max(initial=0))
        quiet_spells = 0
        while quiet_spells < 2:  # the second spell lets a long drive end that was ordered during the first
            self._stop_if_done()
            before = self.progress(self.compiled)
            busy = cars[cars["rider_stops"] > 0]
            all_done_s = max(last_news_s, self.env.now, busy["free_s"].max(initial=0), busy["arrive_s"].max(initial=0))
            all_done_s = max(all_done_s, cars["ready_s"].max() if self.view.has_batteries else 0)
            yield self._wait_until(float(all_done_s + spell_s), STALL_CHECK)
            quiet_spells = quiet_spells + 1 if self.progress(self.compiled) == before else 0
        if self.any_return and not self.is_closed:
            self._close()
            yield from self._stall_checks()
        raise StopSimulation(None)
