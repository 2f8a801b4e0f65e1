"""A small taxi firm that writes a log. It shares no code with Ridelab, so that fits can be tested against it."""

import heapq
import math
import random
from dataclasses import dataclass

import pandas as pd

HOUR = 3600
ROSTER = [(6, 14)] * 7 + [(7, 19)] * 4 + [(14, 22)] * 7  # hours


@dataclass(frozen=True)
class Firm:
    """Requests queue in turn, and each gets the nearest free car on a grid of streets."""

    per_day: tuple = (330, 260, 380, 300, 350, 280)
    roster: tuple = tuple(ROSTER)
    side_m: float = 5000
    speed: float = 9.0
    rush_factor: float = 0.65
    empty_factor: float = 1.25
    answer_s: float = 40
    finding_s: float = 45
    boarding_s: float = 60
    noise: float = 0.15
    demand: float = 1.0
    seed: int = 0

    def log(self):
        rows = [row for day in range(len(self.per_day)) for row in self._day(day)]
        return pd.DataFrame(rows).sort_values("requested_at", ignore_index=True)

    def _requests(self, rng, count):
        def place():
            return tuple(min(max(rng.gauss(self.side_m / 2, self.side_m / 4), 0), self.side_m) for _ in "xy")

        def hour():
            return rng.choice([rng.uniform(6.2, 21.5)] * 4 + [rng.uniform(7, 9), rng.uniform(16, 18)])

        return sorted((hour() * HOUR, place(), place()) for _ in range(count))

    def _drive_s(self, rng, start, end, now):
        speed = self.speed * (self.rush_factor if int(now // HOUR) in (7, 8, 16, 17) else 1)
        return (abs(start[0] - end[0]) + abs(start[1] - end[1])) / speed * math.exp(rng.gauss(0, self.noise))

    def _day(self, day):
        rng = random.Random(1000 * self.seed + day)
        midnight = pd.Timestamp("2025-03-03") + pd.Timedelta(days=day)
        requests = self._requests(rng, round(self.per_day[day] * self.demand))
        places = [rng.choice(requests)[2] for _ in self.roster]
        events = [(start * HOUR, "free", car) for car, (start, _) in enumerate(self.roster)]
        events += [(request[0] + self.answer_s, "call", number) for number, request in enumerate(requests)]
        heapq.heapify(events)
        free, queue = [], []
        while events:
            now, kind, which = heapq.heappop(events)
            (free if kind == "free" else queue).append(which)
            free = [car for car in free if now < self.roster[car][1] * HOUR]
            while free and queue:
                called, origin, destination = requests[queue.pop(0)]
                car = min(free, key=lambda car: math.dist(places[car], origin))
                free.remove(car)
                arrived = now + self.finding_s + self._drive_s(rng, places[car], origin, now) / self.empty_factor
                boarded = arrived + self.boarding_s
                done = boarded + self._drive_s(rng, origin, destination, boarded)
                places[car] = destination
                heapq.heappush(events, (done, "free", car))
                names = "requested_at", "accepted_at", "arrived_at", "pickup_time", "dropoff_time"
                times = (midnight + pd.Timedelta(seconds=round(s)) for s in (called, now, arrived, boarded, done))
                ends = zip(
                    ("origin_x", "origin_y", "destination_x", "destination_y"), origin + destination, strict=True
                )
                yield dict(zip(names, times, strict=True)) | {k: round(v) for k, v in ends} | {"vehicle": f"car {car}"}


def waits_s(log, until="arrived_at"):
    return (log[until] - log.requested_at).dt.total_seconds()
