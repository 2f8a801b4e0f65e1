"""Write the data of the example `operator`. The town, its districts and its trips are all invented."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

FOLDER = Path(__file__).parents[1] / "scenarios" / "examples"
CENTRE = np.array([-98.5, 39.2])
DEGREES_PER_KM = np.array([1 / 86.2, 1 / 111.0])
# Each district's middle in km, and its inhabitants
DISTRICTS = {
    "Old Town": ((0.0, 0.0), 9000),
    "Hospital Hill": ((1.9, 1.3), 5000),
    "Riverside": ((-2.2, -0.9), 7000),
    "Northfield": ((-0.9, 2.7), 6000),
    "Southgate": ((0.9, -2.6), 6000),
    "Eastmoor": ((5.0, -0.8), 2500),
}
BORDER_KM = shapely.Polygon([(-3.9, -2.2), (-0.6, -4.1), (3.0, -3.8), (6.8, -1.9), (6.4, 1.2), (2.8, 3.3), (-2.4, 4.0)])
HOSPITAL_KM = np.array([2.1, 1.5])
BY_HOUR = {6: 2, 7: 7, 8: 11, 9: 10, 10: 8, 11: 7, 12: 7, 13: 7, 14: 8, 15: 9, 16: 10, 17: 8, 18: 5, 19: 2}
BY_DAY = [365, 380, 395, 375, 405, 170, 110]  # from Monday


def in_degrees(points_km: np.ndarray) -> np.ndarray:
    return (CENTRE + points_km * DEGREES_PER_KM).round(5)


def districts() -> dict:
    middles = shapely.points([middle for middle, _ in DISTRICTS.values()])
    cells = shapely.voronoi_polygons(shapely.multipoints(middles), extend_to=BORDER_KM).geoms
    features = []
    for (name, (_, population)), middle in zip(DISTRICTS.items(), middles, strict=True):
        shape = next(cell for cell in cells if cell.contains(middle)).intersection(BORDER_KM)
        geometry = shapely.transform(shapely.orient_polygons(shape), in_degrees).__geo_interface__
        features.append(
            {"type": "Feature", "properties": {"name": name, "population": population}, "geometry": geometry}
        )
    return {"type": "FeatureCollection", "features": features}


def trips(rng: np.random.Generator) -> pd.DataFrame:
    count = sum(BY_DAY)

    def drawn(weights: dict) -> np.ndarray:
        chances = np.array(list(weights.values()))
        return rng.choice(list(weights), count, p=chances / chances.sum())

    def places_km() -> np.ndarray:
        names = drawn({name: population for name, (_, population) in DISTRICTS.items()})
        return np.array([DISTRICTS[name][0] for name in names]) + rng.normal(0, 0.65, (count, 2))

    minutes = np.repeat(np.arange(7), BY_DAY) * 1440 + 60 * (drawn(BY_HOUR) + rng.random(count))
    requested = (pd.Timestamp("2025-03-03") + pd.to_timedelta(np.sort(minutes), "min")).round("s")
    origin, destination = places_km(), places_km()
    has_appointment = (rng.random(count) < 0.2) & (requested.hour < 16)
    destination[has_appointment] = HOSPITAL_KM + rng.normal(0, 0.08, (has_appointment.sum(), 2))
    ride = pd.to_timedelta((60 + 140 * np.hypot(*(origin - destination).T)) * rng.lognormal(0, 0.12, count), "s")
    pickup = (requested + pd.to_timedelta(rng.gamma(3, 140, count), "s")).round("s")
    appointment = (requested + ride + pd.to_timedelta(rng.uniform(8, 25, count), "min")).ceil("5min")
    status = drawn({"Completed": 90, "No-show": 3, "Cancelled": 7})
    was_made = status == "Completed"
    return pd.DataFrame(
        {
            "Trip ID": 10001 + np.arange(count),
            "Status": status,
            "Requested": requested,
            "Pickup time": pickup.where(was_made),
            "Dropoff time": (pickup + ride).round("s").where(was_made),
            "Appointment": appointment.where(has_appointment),
            **dict(zip(["Pickup lon", "Pickup lat"], in_degrees(origin).T, strict=True)),
            **dict(zip(["Dropoff lon", "Dropoff lat"], in_degrees(destination).T, strict=True)),
            "Passengers": drawn({1: 75, 2: 17, 3: 4, 4: 2, 5: 1.4, 6: 0.6}),
            "Mobility aid": np.where(rng.random(count) < np.where(has_appointment, 0.25, 0.05), "Wheelchair", ""),
        }
    )


if __name__ == "__main__":
    (FOLDER / "service_area.geojson").write_text(json.dumps(districts()) + "\n")
    trips(np.random.default_rng(0)).to_excel(FOLDER / "last_week.xlsx", sheet_name="Trips (invented)", index=False)
