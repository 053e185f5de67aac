import numpy as np
import pandas as pd
import pytest

from hindvol import InputError, InsufficientDataError, ReliabilityWarning
from hindvol.data import simulate_market
from hindvol.estimators import calibrate, calibrate_rolling, rank_models
from hindvol.models import PowerLaw, TwoFactor, model_names
from tests.estimators.calibration.histories import TENORS, with_covariance


@pytest.fixture(scope="module")
def curves():
    return simulate_market(6, seed=2).vs_variance


def test_each_window_is_a_calibration_of_its_own_days(curves):
    rolling = calibrate_rolling("two-factor", curves, window=500, step=400)
    assert rolling.params.index.tolist() == curves.index[[500, 900, 1300, -1]].tolist()
    alone = calibrate("two-factor", curves.iloc[400:901], draws=0)
    assert rolling.params.iloc[1].to_dict() == pytest.approx(alone.params.to_dict())
    assert rolling.errors["variance_error"].iloc[1] == pytest.approx(alone.variance_error)
    assert rolling.errors["start"].iloc[1] == curves.index[400]
    assert len(rolling.plot().axes) == 5


def test_later_data_changes_no_earlier_window(curves):
    full, cut = (
        calibrate_rolling("heston", c, window="1y").params for c in (curves, curves[:"2009"])
    )
    pd.testing.assert_frame_equal(full.loc[cut.index[:-1]], cut.iloc[:-1], check_exact=True)


def test_a_change_of_regime_shows():
    slow, fast = (
        simulate_market(4, model=TwoFactor(short_reversion=k)).vs_variance for k in (3, 12)
    )
    # The day between the two is dropped, so that no change spans them.
    curves = pd.concat([slow.iloc[:500], fast.iloc[501:]])
    reversions = calibrate_rolling("two-factor", curves, window=499, step=499).params[
        "short_reversion"
    ]
    assert reversions.iloc[:2].tolist() == pytest.approx([3, 12], rel=0.05)


def test_windows_on_a_bound_are_counted(curves):
    with pytest.warns(ReliabilityWarning, match="short_reversion in 3"):
        rolling = calibrate_rolling(
            "two-factor", curves, step="2y", bounds={"short_reversion": (1, 4)}
        )
    assert rolling.summary().loc["short_reversion", "share_on_bound"] == 1


def test_the_true_model_ranks_first_and_beats_the_power_law(curves):
    table = rank_models(curves).summary()
    assert set(table.index) == set(model_names())
    assert table.loc[["two-factor", "balland"], "rank"].tolist() == [1, 1]
    assert table.loc["double-lognormal", "rank"] > 2
    assert table.loc["two-factor", "verdict"] == "better"
    assert table.loc["heston", "verdict"] == "worse"


def test_the_power_law_ranks_first_on_its_own_history():
    history = with_covariance(PowerLaw().vs_covariance(TENORS), days=4000)
    table = rank_models(history, models=["heston"], curve="flat", calendar="rows").summary()
    assert table.index.tolist() == ["power-law", "heston"]


def test_models_are_scored_on_days_that_they_never_saw(curves):
    options = {"target": "variances", "curve": "flat"}
    ranking = rank_models(curves, models="balland", folds=1, **options)
    half = len(curves) // 2
    model = calibrate("balland", curves.iloc[: half + 1], draws=0, **options).model
    later = 252 * (np.log(curves.iloc[half:]).diff() ** 2).mean()
    error = np.sqrt(((model.variance_of_vs_variance(later.index) / later - 1) ** 2).mean())
    assert ranking.summary().loc["balland", "out_of_sample"] == pytest.approx(error)
    assert ranking.folds.loc["balland"].index.tolist() == [curves.index[half + 1]]
    assert ranking.plot().axes[0].get_xlabel() == "RMS error (%)"


def test_models_with_too_many_parameters_are_named_not_ranked(curves):
    with pytest.warns(ReliabilityWarning, match="two-factor needs 5"):
        ranking = rank_models(
            curves.iloc[:, :3], models=["two-factor", "heston"], target="variances"
        )
    assert set(ranking.summary().index) == {"heston", "power-law"}


def test_too_little_data_is_told_how_much_is_needed(curves):
    with pytest.raises(InsufficientDataError, match=r"2,520 daily changes.* the 1,512 in the data"):
        calibrate_rolling("heston", curves, window="10y")
    with pytest.raises(InsufficientDataError, match=r"at least 80 daily changes.* has 59"):
        rank_models(curves.iloc[:60])
    with pytest.raises(InputError, match="folds"):
        rank_models(curves, folds=0)
    with pytest.raises(InputError, match="nothing to fit"):
        calibrate_rolling("heston", curves, fixed={"reversion": 1, "vol_of_variance": 1})
