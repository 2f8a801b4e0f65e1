"""How near a fitted scenario comes to real waits, and to those of a toy dispatcher whose demand then changes."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import Rows, data, with_cpu_seconds
from ridelab import calibrate, run
from ridelab.analysis.text import truth
from tests.toy_dispatcher import Firm, waits_s

AUSTIN = "recorded/rideaustin_2017-03-15.csv"
LOGS = {"Every column": [], "No acceptance or arrival": ["accepted_at", "arrived_at"], "No vehicles": ["vehicle"]}


def real_day() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        found = calibrate(data(AUSTIN), Path(folder, "fitted.yaml"), quiet=True)
    yield from truth.table(found.held_out).drop(columns="reproduced").rename(columns=str.capitalize).to_dict("records")


def cost() -> Rows:
    keys = {"demand": {"file": data(AUSTIN)}, "policies": ["nearest"]}
    with tempfile.TemporaryDirectory() as folder:
        calibrate(data(AUSTIN), Path(folder, "warm.yaml"), quiet=True)  # so that no kernel is still to be loaded
        found, fit_s = with_cpu_seconds(lambda: calibrate(data(AUSTIN), Path(folder, "fitted.yaml"), quiet=True))
        results, run_s = with_cpu_seconds(lambda: run(keys, out=Path(folder, "results"), quiet=True))
        alone_s = results.summary.cpu_s.iloc[0]
    yield {
        "Simulations": str(found.simulations),
        "The fit (s)": f"{fit_s:.1f}",
        "Over one run": f"{fit_s / run_s:.1f}",
        "Over that run's simulation alone": f"{fit_s / alone_s:.0f}",
    }


def toy_firm() -> Rows:
    for title, without in LOGS.items():
        until, row = "pickup_time" if "arrived_at" in without else "arrived_at", {"The log": title}
        with tempfile.TemporaryDirectory() as folder:
            log, fitted = Path(folder, "log.csv"), Path(folder, "fitted.yaml")
            Firm().log().drop(columns=without).to_csv(log, index=False)
            calibrate({"demand": {"file": log, "daily": {"start": "06:00", "end": "22:00"}}}, fitted, quiet=True)
            for name, scale, seeds in ("Mean wait", 1.0, 1), ("With less demand", 0.7, 4):
                real_s = pd.concat(waits_s(Firm(demand=scale, seed=seed).log(), until) for seed in range(seeds)).mean()
                runs = run(fitted, set={"demand.scale": scale}, quiet=True).summary
                model_s = np.average(runs.mean_wait_s, weights=runs.served)
                row[name] = f"{model_s:.0f} s against {real_s:.0f} s, {model_s / real_s - 1:+.0%}"
        yield row


TABLES = [real_day, cost, toy_firm]
