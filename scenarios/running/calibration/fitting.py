"""Fitting a scenario: measure what the record shows, simulate to find the rest, and test on riders kept out."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ridelab.analysis.measures.record import are_log_ins, busy_seconds, slot_edges_s
from ridelab.analysis.stats.fidelity import WAITS, Fidelity, fidelity
from ridelab.scenarios.reading.values.times import DAY, HOUR, iso
from ridelab.scenarios.running.calibration import measuring
from ridelab.scenarios.running.calibration.measuring import Setting, Settings
from ridelab.scenarios.running.calibration.outcome import Calibration
from ridelab.scenarios.running.plan.experiment import Experiment, Variant
from ridelab.scenarios.running.worlds.inputs import InputReader
from ridelab.scenarios.spec.raw import RawScenario
from ridelab.simulator import Run, simulate
from ridelab.simulator.record.tables import asked_s

BLOCK_S = 3 * HOUR  # one window is cut into such blocks, or into four if it is shorter
RIDERS_IN_A_TRIAL = 4000  # a smaller window is simulated several times
MOST_REPEATS, MOST_TRIALS = 6, 5
CLOSE = 0.025  # a search ends once the mean wait is this near
SLOT_S, SHIFT_LENGTH_S = 1800.0, 3600.0  # of a fitted supply
MOST_BENT = 1.3  # a measured speed is changed by no more than this factor
MOST_BENT_FOR_A_RULE = 1.1  # or this, if the user's policy is the likelier fault
CLEARLY_BETTER = 0.2  # in the loss of a trial
MOST_WINDOWS = 24  # in one trial
RULES = ({"use": "nearest", "in_turn": True}, "nearest", "earliest")  # to choose from, if the scenario names no policy
SELDOM = 0.02
SHORT_WAITS, LEAST_CHANGE_S = 0.25, 10.0
EMPTY_DRIVES = ("fleet.before_pickup", "travel.empty_speed")
HOURLY = "travel.hourly_speed"


class Calibrator:
    """`raw` has only the scenario's first case, and `is_set` says whether the user has given a dotted key."""

    def __init__(self, raw: RawScenario, is_set: Callable[[str], bool], reader: InputReader) -> None:
        self._raw, self._is_set, self._reader = raw, is_set, reader
        self._settings: Settings = {}
        self._left_alone: Settings = {}
        self._simulations = 0
        builder = self._variant().builder
        self._windows, self._user_gives_the_fleet = builder.window_count, not builder.chooses_size
        self._record = measuring.record_of(builder)
        first_s, last_s = self._record.release_s.agg(["min", "max"])
        self._first_s, self._block_s = first_s, min(BLOCK_S, (last_s - first_s) / 4 + 1)

    def calibrate(self) -> Calibration:
        self._measure()
        if not self._user_gives_the_fleet and self._has_vehicles():
            self._add({"fleet.start": Setting("recorded", "the trips' own vehicles, with the shifts that they worked")})
        if self._record.wait_s.notna().any():
            if self._user_gives_the_fleet or "fleet.start" in self._settings:
                self._fit_to_known_fleet()
            else:
                self._fit_supply()
        runs = self._simulate({}, for_the_test=True)
        trips = self._variant().builder.trips
        fitted, held_out = (self._fidelity(runs, side, trips and trips.outlines) for side in (True, False))
        kept_out = "every second day" if self._windows > 1 else f"every second block of {self._block_s / 60:.0f} min"
        return Calibration(self._settings, self._left_alone, fitted, held_out, kept_out, self._simulations)

    # Settings, and runs with them

    def _add(self, settings: Settings) -> None:
        for key, setting in settings.items():
            (self._left_alone if self._is_set(key) else self._settings)[key] = setting

    def _variant(self, more: Settings | None = None) -> Variant:
        raw = self._raw.copy()
        for key, setting in (self._settings | (more or {})).items():
            raw.set(key, setting.value, "the fit", [raw.folder])
        return Experiment(raw, self._reader).variants[0]

    def _is_fitted_to(self, window: Any, release_s: pd.Series) -> pd.Series:
        if self._windows > 1:
            return pd.Series(window % 2 == 0, release_s.index)
        return (release_s - self._first_s).clip(lower=0) // self._block_s % 2 == 0

    def _simulate(self, more: Settings, for_the_test: bool = False) -> list[tuple[int, Run]]:
        """Runs with their windows. Few riders are run several times, and the test has other luck than the search."""
        variant = self._variant(more)
        strategy = variant.strategies[0]
        windows = range(0, self._windows, 1 if for_the_test else 2 * math.ceil(self._windows / 2 / MOST_WINDOWS))
        repeats = max(min(RIDERS_IN_A_TRIAL // len(self._record), MOST_REPEATS, MOST_WINDOWS // len(windows)), 1)
        runs = []
        for turn in range(repeats) if for_the_test else range(repeats, 2 * repeats):
            for window in windows:
                world = variant.builder.world(variant.sizes[0], window if self._windows > 1 else turn)
                world = replace(world, seed=world.seed + turn) if self._windows > 1 else world
                runs.append((window, simulate(world, strategy.build(), strategy.foresight)))
        self._simulations += len(runs)
        return runs

    def _fidelity(self, runs: list[tuple[int, Run]], of_the_fitted: bool = True, zones: Any = None) -> Fidelity:
        wanted = [self._is_fitted_to(window, asked_s(run.requests)) == of_the_fitted for window, run in runs]
        return fidelity([run for _, run in runs], zones, wanted)

    def _try(self, more: Settings) -> tuple[float, float]:
        """With some more settings: the log of the mean wait over the record's, and how bad the waits are in all."""
        found = self._fidelity(self._simulate(more))
        figures, unserved = found.figures, 1 - found.figures["share_served"].model
        off = [
            np.log(np.nan_to_num(figures[name].model, nan=DAY).clip(1) / max(figures[name].record, 1))
            for name in WAITS
            if name in figures
        ]
        by_hour = np.nan_to_num(figures["mean_wait_s"].error_by_hour)
        return off[0] + 3 * unserved, float(2 * abs(off[0]) + np.abs(off[1:]).sum() + by_hour + 5 * unserved)

    def _search(
        self, settings_for: Callable[[float], Settings], first: float, step: float, low: float, high: float
    ) -> tuple[float, Settings]:
        """The best of a few trials of one number, of which more shortens the waits. Returns its loss and settings."""
        trials: list[tuple[float, float, float, Settings]] = []
        value = first
        while len(trials) < MOST_TRIALS and settings_for(value) not in [settings for *_, settings in trials]:
            off, loss = self._try(settings_for(value))
            trials.append((value, off, loss, settings_for(value)))
            if abs(off) < CLOSE:
                break
            too_little = max(((value, off) for value, off, *_ in trials if off > 0), default=None)
            too_much = min(((value, off) for value, off, *_ in trials if off < 0), default=None)
            if too_little and too_much:  # waits shoot up on one side, so a line between the two would crawl
                share = np.clip(min(too_little[1], 0.5) / (min(too_little[1], 0.5) - too_much[1]), 0.2, 0.8)
                value = too_little[0] + share * (too_much[0] - too_little[0])
            else:
                value, step = float(np.clip(value + np.sign(off) * step, low, high)), 2 * step
        _, _, loss, settings = min(trials, key=lambda trial: trial[2])
        return loss, settings

    # The steps

    def _measure(self) -> None:
        record = self._record
        self._add(measuring.boarding(record) | measuring.answer_time(record))
        for _ in range(2):  # a boarding that only the empty drives show changes the rides' drives
            builder = self._variant({} if self._is_set(HOURLY) else {HOURLY: Setting({0: 1}, "")}).builder
            self._add(measuring.hourly_speed(measuring.record_of(builder), builder))
            builder = self._variant().builder
            record = measuring.record_of(builder)
            found = measuring.empty_drives(record[self._is_fitted_to(record.window, record.release_s)], builder)
            if "fleet.boarding" not in found or self._is_set("fleet.boarding"):
                break
            self._settings.pop(HOURLY, None)
            self._add({"fleet.boarding": found["fleet.boarding"]})
        found.pop("fleet.boarding", None)
        self._add(measuring.noise(record, builder) | found)

    def _has_vehicles(self) -> bool:
        """Whether the record names real vehicles, and the scenario leaves room for them."""
        ids = [each for _, each in self._record.groupby("window").vehicle]
        return bool(
            (self._record.vehicle != "").mean() > 0.5 and not are_log_ins(ids) and not self._is_set("fleet.start")
        )

    def _choose_a_rule(self) -> None:
        """The user's own policy stays. A rule that is clearly more like the record is then only told of."""
        known = self._record.dropna(subset=["accepted_s", "free_s"])
        never_while_busy = (known.accepted_s < known.free_s - LEAST_CHANGE_S).mean() < SELDOM
        rules = [rule for rule in RULES if not (rule == "earliest" and never_while_busy)]
        choices = [{"policies": Setting([rule], "fitted: the simple rule most like the record")} for rule in rules]
        loss, best = min(((self._try(choice)[1], choice) for choice in choices), key=lambda trial: trial[0])
        if not self._is_set("policies") or loss + CLEARLY_BETTER < self._try({})[1]:
            self._add(best)

    def _fit_to_known_fleet(self) -> None:
        """Only the dispatch rule and the speed of the empty drives are left to find."""
        self._choose_a_rule()
        self._add(self._from_short_waits({}))
        if self._is_set("travel.empty_speed"):
            return
        measured = self._settings.get("travel.empty_speed", Setting(1.0, ""))

        def settings_for(log_factor: float) -> Settings:
            speed = round(float(measured.value * np.exp(log_factor)), 2)
            comment = f"fitted to the waits; {measured.value:g} was {'measured' if measured.comment else 'the start'}"
            return {"travel.empty_speed": Setting(speed, comment)} if speed != measured.value else {}

        most = float(np.log(MOST_BENT_FOR_A_RULE if "policies" in self._left_alone else MOST_BENT))
        self._add(self._search(settings_for, 0.0, most / 3, -most, most)[1])

    def _fit_supply(self) -> None:
        """The file hides the idle vehicles. Their number is fitted, on top of the busy ones or as a fixed fleet."""
        busy = self._busy_by_time_of_day()
        peak, step = float(busy.max()), max(float(busy.mean()) / 8, 1.0)

        def following(length_s: float | None) -> Callable[[float], Settings]:
            def settings_for(idle: float) -> Settings:
                counts = np.diff((busy + idle).clip(lower=1).cumsum().round(), prepend=0).astype(int).clip(1)
                by_time = {iso(time_s)[11:16]: count for time_s, count in zip(busy.index, counts.tolist(), strict=True)}
                comment = f"fitted: the record's busy vehicles, and {idle:.3g} more"
                settings = {"fleet.on_duty": Setting(by_time, comment)}
                if length_s:
                    why = "assumed: so that drivers keep coming on near the demand"
                    settings["fleet.shift_length"] = Setting(f"{length_s / HOUR:g} h", why)
                return settings

            return settings_for

        def fixed(size: float) -> Settings:
            return {"fleet.on_duty": Setting({"00:00": max(round(size), 1)}, "fitted: the same vehicles all day")}

        shapes = [(following(SHIFT_LENGTH_S), 2 * step, -peak / 2), (fixed, peak + 2 * step, 1.0)]
        if len(self._record) <= RIDERS_IN_A_TRIAL * MOST_REPEATS / 2:  # a large city's idle vehicles would drift away
            shapes.append((following(None), 2 * step, -peak / 2))

        def best() -> Settings:
            found = [self._search(shape, first, step, low, 20 * peak) for shape, first, low in shapes]
            return min(found, key=lambda each: each[0])[1]

        if not self._is_set("policies"):
            self._add({"policies": Setting([RULES[0]], "assumed: first come, first served")})
        supply = best()
        if pickups := self._from_short_waits(supply):
            self._add(pickups)
            supply = best()
        self._add(supply)

    def _from_short_waits(self, supply: Settings) -> Settings:
        """If no empty drive could be measured, the short waits show them: those riders stood in no queue."""
        if self._record.from_x.notna().sum() >= measuring.ENOUGH_DRIVES or any(map(self._is_set, EMPTY_DRIVES)):
            return {}
        if self._settings.keys() & EMPTY_DRIVES:
            return {}
        found = self._fidelity(self._simulate(supply))
        answer_s = self._variant().builder.scenario.service.answer_time
        record_s, model_s = (side.wait_s.quantile(SHORT_WAITS) - answer_s for side in (found.record, found.model))
        if not abs(record_s - model_s) > LEAST_CHANGE_S:
            return {}
        comment = "fitted to the shortest quarter of the waits"
        if record_s > model_s:
            keys = ["fleet.before_pickup"]
            if self._record.accepted_s.isna().all() and not self._is_set("service.answer_time"):
                keys.append("service.answer_time")  # which delays the rider, and keeps no vehicle busy
            choices = [{key: Setting(round(record_s - model_s), comment)} for key in keys]
            return min(choices, key=lambda choice: self._try(supply | choice)[1])
        return {"travel.empty_speed": Setting(round(float(min(model_s / max(record_s, 1), MOST_BENT**2)), 2), comment)}

    def _busy_by_time_of_day(self) -> pd.Series:
        """The mean number of vehicles with a job in each half hour that has requests, on the fitted days."""
        slots = []
        for window, rides in self._record.groupby("window"):
            if window % 2 == 0:
                clock_s = rides.clock_s.iloc[0]
                edges_s = slot_edges_s(clock_s, rides.release_s, SLOT_S)
                rides = rides.assign(since_s=rides.set_off_s.fillna(rides.release_s))
                busy = busy_seconds(rides, "since_s", edges_s - clock_s) / SLOT_S
                busy[0] = busy[:2].max()  # the file lacks the rides that were under way when it began
                slots.append(pd.Series(busy, edges_s[:-1] % DAY))
        return pd.concat(slots).groupby(level=0).mean()
