import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, linprog

from ridelab.policies.solvers.assignment import assign
from ridelab.policies.solvers.min_cost_flow import most_gainful_flow


@pytest.mark.parametrize("seed", range(60))
def test_the_sparse_solver_and_its_duals_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 40, 2)
    items = np.array([rng.permutation(columns)[:6] for _ in range(rows)])
    items[rng.random(items.shape) < 0.2] = -1
    with_ties = seed % 2 == 1
    costs = rng.integers(-5, 10, items.shape) if with_ties else rng.normal(size=items.shape) * 5
    skip = rng.uniform(0, 30, rows)
    # For SciPy, each row has a column of its own for being left out.
    dense = np.full((rows, columns + rows), np.inf)
    dense[np.arange(rows)[:, None], items] = np.where(items < 0, np.inf, costs)
    dense[np.arange(rows), columns + np.arange(rows)] = skip
    optimum = dense[linear_sum_assignment(dense)].sum()

    choice, price = assign(items, costs, skip, columns)
    taken = choice[choice >= 0]
    assert len(set(taken)) == len(taken)
    assert np.where(choice < 0, skip, dense[np.arange(rows), choice]).sum() == pytest.approx(optimum)
    cheapest_at_the_prices = (dense + np.append(price, np.zeros(rows))).min(axis=1)
    assert cheapest_at_the_prices.sum() - price.sum() == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(30))
def test_the_flow_gains_as_much_as_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    supply, room = rng.integers(0, 9, 12), rng.integers(0, 4 + seed, 8)
    sink, source = np.nonzero(rng.random((8, 12)) < 0.5)
    gain = rng.integers(-1, 4, len(sink)) * 1.0 if seed % 2 else rng.random(len(sink))  # whole numbers make ties
    uses = np.vstack([source == np.arange(12)[:, None], sink == np.arange(8)[:, None]])
    flow = most_gainful_flow(source, sink, gain, supply, room)
    assert (flow >= 0).all() and (uses @ flow <= np.append(supply, room)).all()
    assert gain @ flow == pytest.approx(-linprog(-gain, uses, np.append(supply, room)).fun)
