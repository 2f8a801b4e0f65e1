"""Write the data of the example `dial-a-ride`. Run it as `python -m tools.make_booked_example`.

The town and its riders are invented.
"""

import numpy as np
import pandas as pd

from tools.make_operator_example import DISTRICTS, FOLDER, HOSPITAL_KM, in_degrees

OUTINGS_BY_DAY = [46, 38, 50, 35, 42]  # from Monday. Each is a ride out and a ride back
PLACES_KM = {"Hospital": HOSPITAL_KM, "Day centre": (-1.6, -1.2), "Market": (0.2, 0.3), "Clinic": (1.2, -2.4)}
SPREAD = 1.8  # the town is this many times as wide as that of `operator`
VEHICLES = [
    ("Bus 1", "07:00", "17:30", "12:00", "12:30", 8, 2),
    ("Bus 2", "07:30", "17:30", "12:30", "13:00", 8, 2),
    ("Van 3", "07:00", "11:00", "", "", 4, 1),
    ("Van 3", "13:00", "17:00", "", "", 4, 1),
    ("Van 4", "08:00", "17:00", "11:30", "12:00", 4, 1),
    ("Car 5", "08:30", "16:30", "13:00", "13:30", 3, 0),
]


def _clock(minutes: np.ndarray) -> pd.Series:
    return pd.Series([f"{int(each) // 60:02}:{int(each) % 60:02}" for each in minutes])


def bookings(rng: np.random.Generator) -> pd.DataFrame:
    count = sum(OUTINGS_BY_DAY)
    middles = np.array([middle for middle, _ in DISTRICTS.values()])
    home = SPREAD * (middles[rng.integers(len(middles), size=count)] + rng.normal(0, 0.7, (count, 2)))
    place = rng.choice(list(PLACES_KM), count, p=[0.35, 0.3, 0.2, 0.15])
    away = SPREAD * np.array([PLACES_KM[name] for name in place])
    appointment = 15 * rng.integers(34, 53, count)
    out = 5 * ((appointment - 25 - 2.5 * np.hypot(*(home - away).T)) // 5)
    back = appointment + 5 * rng.integers(12, 40, count)
    will_call = (place == "Hospital") & (rng.random(count) < 0.4)
    riders = {
        "Date": pd.Timestamp("2025-03-03") + pd.to_timedelta(np.repeat(np.arange(5), OUTINGS_BY_DAY), "D"),
        "Space": rng.choice(["Ambulant", "Wheelchair"], count, p=[0.78, 0.22]),
        "Escorts": rng.choice([0, 1], count, p=[0.87, 0.13]),
    }

    def rides(origin: np.ndarray, destination: np.ndarray, **columns: object) -> pd.DataFrame:
        names = ["Pickup lon", "Pickup lat", "Dropoff lon", "Dropoff lat"]
        points = dict(zip(names, np.hstack([in_degrees(origin), in_degrees(destination)]).T, strict=True))
        return pd.DataFrame(riders | columns | points)

    called = _clock(back + rng.integers(0, 5, count)).where(will_call, "")
    both = [
        rides(home, away, Promised=_clock(out), Called="", Appointment=_clock(appointment), minute=out),
        rides(away, home, Promised=_clock(back).mask(will_call, ""), Called=called, Appointment="", minute=back),
    ]
    trips = pd.concat(both).sort_values(["Date", "minute"]).drop(columns="minute")
    trips["Status"] = rng.choice(["Completed", "No show", "Cancelled"], len(trips), p=[0.9, 0.04, 0.06])
    trips.insert(0, "Trip ID", 2001 + np.arange(len(trips)))
    return trips


def vehicles() -> pd.DataFrame:
    columns = ["Vehicle", "Shift start", "Shift end", "Break start", "Break end", "Seats", "Wheelchair places"]
    lon, lat = in_degrees(np.array([0.8, -0.5]))
    return pd.DataFrame(VEHICLES, columns=columns).assign(Lon=lon, Lat=lat)


if __name__ == "__main__":
    bookings(np.random.default_rng(0)).to_csv(FOLDER / "bookings.csv", index=False)
    vehicles().to_csv(FOLDER / "minibuses.csv", index=False)
