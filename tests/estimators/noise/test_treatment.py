"""Estimates from noisy histories, against those from the same histories without the noise."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from hindvol import InsufficientDataError
from hindvol import estimators as est
from hindvol.estimators.factors._decay import autocorrelation_decay
from hindvol.models import DoubleLognormal
from hindvol.simulation import simulate_market
from hindvol.surface import build_smiles
from tests.estimators.factors.double_lognormal import history
from tests.estimators.noise.planted import market, noise_codes, with_noise

TRUE = market().vs_variance
IS_LONG = TRUE.columns >= 0.5
THIN = with_noise(TRUE, np.where(IS_LONG, 0.7, 0.0))
NOISY = with_noise(TRUE, 0.3)


@pytest.mark.parametrize("model", ["usual", "fast"])
@pytest.mark.parametrize(
    "estimator",
    [est.vol_of_vs_vol, est.vol_of_vol_decay, est.vs_correlation, est.principal_components],
)
def test_a_clean_market_is_left_alone(model, estimator):
    clean = market(model)
    result = estimator(clean.vs_variance, spot=clean.spot)
    assert not noise_codes(result)
    pd.testing.assert_frame_equal(
        result.summary(), estimator(clean.vs_variance, noise="raw").summary()
    )


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_fast_factor_is_not_taken_out_of_correlations_or_fits(seed):
    curves = market("fast", seed).vs_variance
    assert not noise_codes(est.vs_correlation(curves))
    assert not noise_codes(est.calibrate("two-factor", curves, draws=0, noise="raw"))


def test_only_the_noisy_maturities_are_corrected():
    result, true = est.vol_of_vs_vol(THIN), est.vol_of_vs_vol(TRUE).value
    assert result.value[IS_LONG].to_numpy() == pytest.approx(true[IS_LONG], rel=0.08)
    assert result.value[~IS_LONG].to_numpy() == pytest.approx(true[~IS_LONG], rel=1e-9)
    table = result.tables()["noise"]
    assert (table["treatment"] == "corrected").tolist() == IS_LONG.tolist()
    raw = est.vol_of_vs_vol(THIN, noise="raw")
    by_hand = np.sqrt(252 * (np.log(THIN).diff() ** 2).mean()) / 2
    assert raw.value.to_numpy() == pytest.approx(by_hand) == table["raw"].to_numpy()
    assert noise_codes(raw) == {"noise-left-in"}


def test_one_bad_print_is_corrected():
    curves = TRUE.copy()
    curves.iloc[1000, 4] *= 20
    result, true = est.vol_of_vs_vol(curves), est.vol_of_vs_vol(TRUE)
    assert result.value.to_numpy() == pytest.approx(true.value, rel=0.1)


def test_a_crash_that_fades_is_no_bad_print():
    days = np.arange(len(TRUE))[:, None] - 1000
    jump = (
        np.where(days >= 0, np.exp(-days.clip(0) / 10), 0) * 0.5 * TRUE.columns.to_numpy() ** -0.4
    )
    assert not noise_codes(est.vol_of_vs_vol(TRUE * np.exp(jump)))


def test_weekly_changes_are_corrected_with_the_days_around_them():
    curves = with_noise(TRUE, np.where(IS_LONG, 0.85, 0.0))
    result, true = (est.vol_of_vs_vol(one, sampling="weekly") for one in (curves, TRUE))
    assert result.value.to_numpy() == pytest.approx(true.value, rel=0.1)


def test_a_maturity_that_is_all_noise_is_left_out():
    curves = with_noise(TRUE, np.where(TRUE.columns == 1.0, 0.999, 0.0))
    result = est.vol_of_vs_vol(curves)
    assert result.value.isna().tolist() == (TRUE.columns == 1.0).tolist()
    assert result.left_out.loc[1.0, "too noisy"] == len(TRUE) - 1
    assert [remark.code for remark in result.warnings] == ["noise-left-out"]
    assert est.vs_correlation(curves).matrix()[1.0].count() == 1
    assert 1.0 not in est.vol_of_vol_decay(curves).curve.index
    with pytest.raises(InsufficientDataError, match="noise hides the true moves at 1y"):
        est.vol_of_vs_vol(curves[1.0])


def test_corrected_applies_to_a_clean_market_too():
    result = est.vol_of_vs_vol(TRUE, noise="corrected")
    assert noise_codes(result) == {"noise-corrected"}
    assert result.value.to_numpy() == pytest.approx(est.vol_of_vs_vol(TRUE).value, rel=0.03)


def test_the_decay_exponent():
    true = est.vol_of_vol_decay(TRUE).value.item()
    assert est.vol_of_vol_decay(THIN).value.item() == pytest.approx(true, abs=0.03)
    assert est.vol_of_vol_decay(THIN, noise="raw").value.item() < true - 0.1


@pytest.mark.parametrize("curves", [NOISY, THIN, with_noise(TRUE, 0.4, "neighbours")])
def test_correlations(curves):
    result, true = est.vs_correlation(curves), est.vs_correlation(TRUE).value
    assert result.value.to_numpy() == pytest.approx(true, abs=0.07)
    ends = result.conf_int()
    assert true.between(ends["lower"], ends["upper"]).mean() > 0.8
    assert ends["upper"].max() <= 1
    assert (true - est.vs_correlation(curves, noise="raw").value).max() > 0.2


@pytest.mark.parametrize("changes", ["variance", "log"])
def test_principal_components(changes):
    true, found, raw = (
        est.principal_components(curves, changes=changes, noise=noise).shares[1]
        for curves, noise in ((TRUE, "auto"), (NOISY, "auto"), (NOISY, "raw"))
    )
    assert found == pytest.approx(true, abs=0.04)
    assert raw < true - 0.1


def test_correlations_across_indexes():
    def rows(vols, **options):
        both = [market().spot, market().atm_vol, market().spot, vols]
        return est.cross_index_correlation(*both, closes_last="together", **options).value

    vols = with_noise(market().atm_vol, 0.5)
    assert rows(vols).to_numpy() == pytest.approx(rows(market().atm_vol), abs=0.04)
    assert rows(vols, noise="raw")["vol_vol"] == pytest.approx(0.5**0.5, abs=0.03)


def test_the_ssr_needs_no_correction():
    """It is a ratio of sums that are linear in the skew and the vol, so noise averages out."""
    clean = market()
    vols, skews = with_noise(clean.atm_vol, 0.5), with_noise(clean.skew, 0.99, log=False, seed=1)
    found = est.realized_ssr(clean.spot, vols, skews).value
    true = est.realized_ssr(clean.spot, clean.atm_vol, clean.skew).value
    assert found.to_numpy() == pytest.approx(true, rel=0.08)


def test_a_corrected_history_sees_no_later_change():
    later = THIN.copy()
    later.iloc[2000:] *= 1.5
    first, second = (est.vol_of_vs_vol(c).rolling("3M")[1.0].iloc[1990:1999] for c in (THIN, later))
    assert first.to_numpy() == pytest.approx(second, rel=0.01)


@pytest.fixture(scope="module")
def true_fit():
    return est.calibrate("two-factor", TRUE, draws=0).params


def test_a_fit_recovers_the_parameters(true_fit):
    fit = est.calibrate("two-factor", NOISY, draws=100)
    assert noise_codes(fit) == {"noise-corrected", "noise-driven"}
    assert "factor_correlation" in fit.unidentified
    ends = fit.conf_int(0.99)
    assert true_fit.between(ends["lower"], ends["upper"]).all()
    assert fit.params["vol_of_vol"] == pytest.approx(true_fit["vol_of_vol"], rel=0.07)


def test_a_fit_corrects_heavy_noise_unless_it_comes_with_holes(true_fit):
    fit = est.calibrate("two-factor", THIN, draws=0)
    names = ["short_reversion", "vol_of_vol", "long_weight"]
    assert fit.params[names].to_numpy() == pytest.approx(true_fit[names], rel=0.15)
    holes = (np.random.default_rng(0).random(THIN.shape) < 0.2) & IS_LONG
    fit = est.calibrate("two-factor", THIN.mask(holes), draws=0, min_coverage=0.5)
    assert fit.days_used > 0.99 * len(THIN)
    assert fit.fitted.index.tolist() == TRUE.columns[~IS_LONG].tolist()
    assert "noise-left-out" in noise_codes(fit)


def test_light_noise_that_only_moves_correlations_is_corrected(true_fit):
    curves, name = with_noise(TRUE, 0.06), "factor_correlation"
    found, raw = (est.calibrate("two-factor", curves, draws=0, noise=n) for n in ("auto", "raw"))
    assert abs(found.params[name] - true_fit[name]) < abs(raw.params[name] - true_fit[name]) / 2


def test_a_parameter_driven_by_noise_is_not_identified():
    fit = est.calibrate("two-factor", THIN, noise="raw", draws=100)
    assert noise_codes(fit) == {"noise-left-in"}
    assert "identified" not in set(fit.summary()["status"][["long_weight", "factor_correlation"]])
    assert "long_weight" in fit.unidentified
    skew = est.fit_skew(fit, market().skew, draws=50)
    assert "identified" not in set(skew.summary()["status"])


def test_each_rolling_window_is_judged_on_its_own_days():
    curves = pd.concat([TRUE.iloc[:1261], NOISY.iloc[1261:]])
    options = {"window": 1260, "step": 1260}
    found = est.calibrate_rolling("two-factor", curves, **options)
    true = est.calibrate_rolling("two-factor", TRUE, **options).params
    pd.testing.assert_series_equal(found.params.iloc[0], true.iloc[0])
    assert found.params["vol_of_vol"].iloc[1] == pytest.approx(true["vol_of_vol"].iloc[1], rel=0.1)
    assert noise_codes(found) == {"noise-corrected"}


def test_a_ranking_scores_the_models_and_not_the_noise():
    def error(**options):
        table = est.rank_models(NOISY, models=["two-factor"], folds=1, **options).summary()
        return table.loc["two-factor", "correlation_error"]

    assert error() < 0.04 < 0.1 < error(noise="raw")


def test_factor_histories():
    curve = {"short_reversion": 10.0, "long_reversion": 1.0, "long_variance": 0.04}
    model = DoubleLognormal(**curve, short_vol=2.0, long_vol=0.5, mid_variance=0.04)
    curves = history(model, 5000, seed=0)[1]
    noisy = with_noise(curves, 0.4)
    true, found, raw = (
        est.factor_histories(one, fixed=curve, noise=noise).summary()["estimate"]
        for one, noise in ((curves, "auto"), (noisy, "auto"), (noisy, "raw"))
    )
    assert found.to_numpy() == pytest.approx(true, rel=0.15)
    assert raw["z2 volatility"] > 1.5 * true["z2 volatility"]


def test_a_decay_rate_is_freed_of_a_known_noise():
    rng = np.random.default_rng(0)
    series = lfilter([1], [1, -np.exp(-10 / 252)], rng.normal(size=20_000))
    noisy = series + 2 * rng.normal(size=len(series))
    true = autocorrelation_decay(series, 60, 0).rate
    assert autocorrelation_decay(noisy, 60, 0, noise=4.0).rate == pytest.approx(true, rel=0.05)
    assert autocorrelation_decay(noisy, 60, 0).rate > 1.25 * true


@pytest.mark.parametrize("estimator", [est.vol_of_vs_vol, est.vol_of_vol_decay, est.vs_correlation])
def test_noise_too_slight_to_correct_widens_the_interval(estimator):
    clean = market(seed=1, years=2).vs_variance
    noisy = with_noise(clean, np.where(IS_LONG, 0.02, 0.0))
    result, raw, corrected = (estimator(noisy, noise=n) for n in ("auto", "raw", "corrected"))
    is_raw = np.isclose(result.value, raw.value)
    ends, narrow = result.conf_int()[is_raw], raw.conf_int()[is_raw]
    assert is_raw.any()
    assert "noise-allowed-for" in noise_codes(result) - noise_codes(raw)
    beyond = ((ends - narrow) * [-1, 1]).round(12)
    assert (beyond >= 0).all(axis=None) and (beyond > 0).any(axis=1).all()
    for inside in (corrected.value, estimator(clean).value):
        assert inside[is_raw].between(ends["lower"], ends["upper"]).all()
    old = {"long_run": True, "slowest_reversion": None}
    pd.testing.assert_frame_equal(
        *(one.with_interval(**old).conf_int()[is_raw] for one in (result, raw))
    )


def test_a_fit_is_not_corrected_for_the_corrections_own_error():
    simulated = simulate_market(1, seed=1, realized_ssr=1.4, quote_noise=0.001)
    curves = build_smiles(simulated.table("quotes")).history().vs_variance
    result, raw, corrected = (
        est.calibrate("two-factor", curves, noise=noise, spot=simulated.spot).summary()
        for noise in ("auto", "raw", "corrected")
    )
    assert not corrected["estimate"].between(raw["lower"], raw["upper"]).all()
    pd.testing.assert_frame_equal(result, raw)
