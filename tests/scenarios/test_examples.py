import pandas as pd
import pytest

from ridelab.analysis import Results
from ridelab.scenarios.spec.loading import examples
from ridelab.simulator import audit
from tests.support import city_trips

pytestmark = [pytest.mark.pictures, pytest.mark.slow]


@pytest.mark.parametrize("name", [name for name in examples() if name != "demo"])  # the README's test runs that
def test_a_bundled_example_runs(name, ridelab):
    settings = ["--set", "replications=2"]
    if name == "optimality":
        settings = ["--set", "demand.synthetic.requests=40", "fleet.size=[7, 10]", "policies.2.steps=100000"]
    if name.startswith("paper"):  # these need a download, so they get made-up trips on their own day
        assert "ridelab fetch" in ridelab("run", name).err
        start = pd.Timestamp("2013-05-31 17:00" if "nyc" in name else "2015-07-17 17:00")
        shift = start - pd.Timestamp("2024-03-15 08:00")
        trips = city_trips(150)
        trips.assign(pickup_time=trips.pickup_time + shift, dropoff_time=trips.dropoff_time + shift).to_csv("t.csv")
        settings = ["--set", "demand.file=t.csv"]
    result = ridelab("run", name, "--jobs", 1, *settings)
    assert result.status == 0 and name in ridelab("examples").out
    results = Results(f"results/{name}")
    assert (results.folder / "report.html").exists() and audit(results.run(results.policies[-1])) == []
