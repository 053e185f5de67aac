import pickle

import numpy as np
import pandas as pd
import pytest

from hindvol import InputError, InsufficientDataError
from hindvol.backtest import hedge_variance_swap
from hindvol.data import simulate_market
from tests.estimators.real_files import spx_vs_variance

SIMULATED = simulate_market(years=5, seed=2)
HISTORY = SIMULATED.vs_variance


def test_two_hedges_cancel_the_two_factors_of_a_simulated_market():
    found = hedge_variance_swap(HISTORY, "6m", ["1m", "2y"])
    table = found.summary()
    assert table.loc["model", "verdict"] == "better"
    assert table.loc["model", "daily_risk"] < 0.15 * table.loc["no hedge", "daily_risk"]
    one_factor = hedge_variance_swap(HISTORY, "6m", ["1m", "2y"], model="heston").summary()
    assert table.loc["model", "upper"] < one_factor.loc["model", "lower"]
    assert pickle.loads(pickle.dumps(found)).plot().axes[0].get_xlabel()


def test_one_hedge_has_the_true_models_ratio():
    ratios = hedge_variance_swap(HISTORY, "1y", "3m").ratios
    covariance, vols = SIMULATED.truth.vs_covariance(), HISTORY.shift().loc[ratios.index] ** 0.5
    expected = covariance.loc[1, 0.25] / covariance.loc[0.25, 0.25] * vols[1] / vols[0.25]
    for rule in ("model", "regression"):
        np.testing.assert_allclose(ratios[rule, 0.25], expected, rtol=0.1)


@pytest.mark.parametrize(("rule", "power"), [("parallel shift", 0), ("square-root shift", -0.5)])
def test_each_desk_rule_hedges_the_move_that_it_assumes(rule, power):
    shifts = 1e-5 * np.random.default_rng(0).standard_normal((len(HISTORY), 1))
    history = 0 * HISTORY + (0.2 + shifts * HISTORY.columns.to_numpy() ** power) ** 2
    risk = hedge_variance_swap(history, "6m", ["2m", "2y"], model="heston").summary()["daily_risk"]
    assert risk[rule] < 1e-3 * risk["no hedge"]


def test_later_data_never_changes_earlier_ratios():
    changed = HISTORY.copy()
    changed.iloc[900:] = simulate_market(years=5, seed=3).vs_variance.iloc[900:]
    first, second = (hedge_variance_swap(history).ratios for history in (HISTORY, changed))
    day = HISTORY.index[900]
    pd.testing.assert_frame_equal(first.loc[:day], second.loc[:day])
    assert first.index[0] == HISTORY.index[505]
    assert not np.allclose(first.iloc[-1], second.iloc[-1])


def test_the_model_beats_a_parallel_shift_with_one_hedge_on_the_real_file(market_files):
    table = hedge_variance_swap(spx_vs_variance(market_files), "6m", "3m").summary()
    assert table.loc["model", "verdict"] == "better"


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((HISTORY, "4m"), InputError, "no usable 4m VS"),
        ((HISTORY, "6m", ["3m", "6m"]), InputError, "cannot hedge itself"),
        ((HISTORY.iloc[:510],), InsufficientDataError, "5 daily changes to test on"),
        ((HISTORY.iloc[:, :1],), InsufficientDataError, "at least 2 maturities"),
    ],
)
def test_bad_input_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        hedge_variance_swap(*arguments)
