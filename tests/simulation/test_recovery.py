import numpy as np
import pytest

from tests.simulation.recovery import ESTIMATORS, compare, true_and_fitted

pytestmark = pytest.mark.filterwarnings("ignore::hindvol.HindvolWarning")


@pytest.fixture(scope="module")
def histories():
    return true_and_fitted(2, seed=0)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_thin_chains_give_the_estimates_of_the_true_histories(histories, name):
    table = compare(name, *histories)
    assert len(table)
    assert (table["margins"].abs() <= 1).all(), table


def test_the_two_factor_fit_is_right_on_average(histories):
    """With no bias, the mean gap of four histories is within half a margin 95% of the time."""
    markets = [histories, *(true_and_fitted(2, seed) for seed in (1, 2, 3))]
    margins = sum(compare("two-factor fit", *one)["margins"] for one in markets) / len(markets)
    assert len(margins) == 5
    assert (margins.abs() <= 0.5).all(), margins


@pytest.mark.parametrize("name", ["skew decay", "VS correlation"])
def test_what_the_fit_moves_stays_inside_the_long_run_interval(histories, name):
    true, found = (ESTIMATORS[name](one) for one in histories)
    ends = found.conf_int(long_run=True)
    assert true.value.between(ends["lower"], ends["upper"]).all()


def test_thin_chains_give_the_true_vs_vols_and_their_moves(histories):
    """The bounds are those that real chains must meet against real VS curves, up to a year."""
    true, found = (np.sqrt(one.vs_variance.loc[:, :1.0]) for one in histories)
    true_moves, moves = np.log(true).diff(), np.log(found).diff()
    assert found.iloc[:, -1].count() >= 0.95 * len(true)
    np.testing.assert_allclose((found - true).mean(), 0, atol=0.01)
    np.testing.assert_allclose(moves.std(), true_moves.std(), rtol=0.15)
    assert (moves.corrwith(true_moves) >= [0.93, 0.93, 0.93, 0.75, 0.75, 0.75]).all()
