"""Write the log of the example `taxi-firm`. Run it as `python -m tools.make_taxi_example`."""

from pathlib import Path

from tests.toy_dispatcher import Firm

LOG = Path(__file__).parents[1] / "scenarios" / "examples" / "taxi_log.csv"

if __name__ == "__main__":
    Firm(per_day=(310, 270, 340, 300), seed=7).log().to_csv(LOG, index=False)
