"""Intervals where noise is heavy, against the same histories without it."""

import numpy as np
import pytest

from hindvol import estimators as est
from tests.estimators.noise.planted import market, with_noise

CLEAN = market(seed=1, years=2)
IS_LAST = CLEAN.vs_variance.columns == CLEAN.vs_variance.columns[-1]


def lean(estimate):
    """At the last maturity: how far the interval's middle lies beyond the value, relatively."""
    return estimate.conf_int().iloc[-1].mean() / estimate.value.iloc[-1] - 1


def test_the_few_estimates_that_outlast_swamping_noise_hold_the_truth():
    true = est.vol_of_vs_vol(CLEAN.vs_variance).value.iloc[-1]
    shares = np.where(IS_LAST, 0.88, 0.0)
    noisy = (with_noise(CLEAN.vs_variance, shares, seed=seed) for seed in range(80))
    rows = [est.vol_of_vs_vol(curves).summary().iloc[-1] for curves in noisy]
    kept = [row for row in rows if row["estimate"] > 0]
    assert 10 <= len(kept) <= 40
    assert np.mean([row["estimate"] for row in kept]) > 1.1 * true
    assert np.mean([row["lower"] <= true <= row["upper"] for row in kept]) >= 0.92


def test_a_correlation_is_corrected_with_the_variance_that_noise_inflates():
    true = est.vs_correlation(CLEAN.vs_variance).matrix().iloc[0, -1]
    shares, found = np.where(IS_LAST, 0.7, 0.0), []
    for seed in range(30):
        curves = with_noise(CLEAN.vs_variance, shares, seed=seed)
        # The longest maturity of thin chains is often missing.
        curves.iloc[np.random.default_rng(seed).random(len(curves)) < 0.3, -1] = np.nan
        found.append(est.vs_correlation(curves).matrix().iloc[0, -1])
    assert np.nanmean(found) == pytest.approx(true, abs=0.07)


@pytest.mark.parametrize(
    "estimator",
    [
        est.realized_skew,
        est.realized_ssr,
        est.weighted_ssr,
        lambda spot, vol, skew: est.spot_vol_covariance(spot, vol, hedge_every=1),
    ],
)
def test_a_noisy_smile_may_follow_the_spot_more_than_it_seems_to(estimator):
    long = market(years=40)
    vol = long.atm_vol.copy()
    # A tenth of the last maturity's moves is lost, as to a fit that borrows from the others.
    vol.iloc[:, -1] = vol.iloc[:, -1] ** 0.9 * vol.iloc[:, -1].mean() ** 0.1
    true, damped = (
        estimator(long.spot, one, long.skew).with_interval(long_run=False)
        for one in (long.atm_vol, with_noise(vol, np.where(IS_LAST, 0.7, 0.0)))
    )
    ends = damped.conf_int()
    assert ends["lower"].iloc[-1] < true.value.iloc[-1] < ends["upper"].iloc[-1]
    assert lean(damped) > lean(true) + 0.05
    np.testing.assert_allclose(ends[~IS_LAST], true.conf_int()[~IS_LAST], rtol=0.01)


def test_noise_that_the_reference_shares_is_inside_the_interval_of_its_share():
    shares = np.array([0.1, 0.1, 0.15, 0.3, 0.5, 0.6, 0.7, 0.8])[: len(IS_LAST)]
    noisy = with_noise(market().vs_variance, shares, "common")
    ends = est.measurement_noise(noisy).conf_int()
    assert (ends["upper"] >= shares).all()


def test_a_component_that_the_correction_leaves_no_share_has_no_interval():
    noisy = (with_noise(CLEAN.vs_variance.iloc[:, ::3], 0.3, seed=seed) for seed in range(6))
    tables = [est.principal_components(curves, noise="corrected").summary() for curves in noisy]
    assert any((table["share"] == 0).any() for table in tables)
    for table in tables:
        assert table["upper"].isna().equals(table["share"] == 0)


def test_the_level_exponent_may_be_higher_than_noise_makes_it_seem():
    curves = market().vs_variance
    true, found = (est.vol_of_vol_level(one) for one in (curves, with_noise(curves, 0.15)))
    above, below = (found.conf_int()[end] - found.value for end in ("upper", "lower"))
    assert found.value.iloc[-1] < true.value.iloc[-1]
    assert (above + below).dropna().between(0.2, 0.4).all()
    assert above.count() >= 5


def test_few_monthly_changes_get_a_wider_interval():
    result = est.vol_of_vs_vol(CLEAN.vs_variance, sampling="monthly")
    plain = result.with_interval(long_run=False, slowest_reversion=None)
    wide, narrow = (np.log(one.conf_int()).diff(axis=1)["upper"] for one in (result, plain))
    np.testing.assert_allclose(wide / narrow, 1 + 4 / result.days_used)
