"""Write the data of the example `meals`. The restaurants, the orders and the couriers are all invented."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[1] / "scenarios" / "examples"
ORDERS, RESTAURANTS, COURIERS = 260, 9, 36
EVENING_MIN = 240

rng = np.random.default_rng(7)
restaurants = rng.normal(0, 900, (RESTAURANTS, 2)).round()
popularity = 1 / np.arange(1, RESTAURANTS + 1)
chosen = rng.choice(RESTAURANTS, ORDERS, p=popularity / popularity.sum())
placed = np.sort(EVENING_MIN * rng.beta(2, 2.4, ORDERS)).astype(int)
homes = (restaurants[chosen] / 2 + rng.normal(0, 1500, (ORDERS, 2))).round()
orders = {
    "id": [f"o{number}" for number in range(1, ORDERS + 1)],
    "restaurant": [f"r{number + 1}" for number in chosen],
    "booked": placed,
    "release": placed + 4 + rng.gamma(4, 3, ORDERS).astype(int),
    "origin_x": restaurants[chosen, 0],
    "origin_y": restaurants[chosen, 1],
    "destination_x": homes[:, 0],
    "destination_y": homes[:, 1],
}
pd.DataFrame(orders).to_csv(FOLDER / "meal_orders.csv", index=False, float_format="%.0f", lineterminator="\n")

starts = rng.normal(0, 1500, (COURIERS, 2)).round()
on = np.resize([0, 60, 30, 90, 60, 120], COURIERS)
couriers = {
    "courier": [f"c{number}" for number in range(1, COURIERS + 1)],
    "x": starts[:, 0],
    "y": starts[:, 1],
    "shift_start": on,
    "shift_end": on + 180,
}
pd.DataFrame(couriers).to_csv(FOLDER / "meal_couriers.csv", index=False, float_format="%.0f", lineterminator="\n")
