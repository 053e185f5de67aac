"""Curvature, the convexity of volatility swaps, and dependence on the level of vol."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

from hindvol import InsufficientDataError
from hindvol.estimators import (
    curvature_vol_of_vol,
    skew_level,
    smile_vol_of_vol,
    vol_of_vol_level,
    volatility_swap_convexity,
)
from hindvol.models import TwoFactor
from hindvol.simulation import simulate_market
from hindvol.surface import SurfaceHistory

DATES = pd.bdate_range("1990-01-01", periods=8000)


@pytest.fixture(scope="module")
def market():
    return simulate_market(30, seed=5, maturities=["1m", "2m", "3m"])


@pytest.fixture(scope="module")
def smiles(market):
    return history_of(market)


def history_of(market):
    names = ("spot", "atm_vol", "skew", "curvature", "vs_variance")
    frames = {name: getattr(market, name) for name in names}
    return SurfaceHistory(symbol="SIM", source="simulated", kind="vol_grids", **frames)


def test_curvature_prices_the_vol_of_vol_once_scaled_to_its_maturity(market, smiles):
    estimate = curvature_vol_of_vol(smiles, market.model, noise="raw")
    truth = market.truth.summary()["vol_of_vs_vol"].to_numpy()
    assert estimate.implied.to_numpy() == pytest.approx(truth, rel=0.06)
    assert (estimate.difference.conf_int().prod(axis=1) < 0).all()
    rich = replace(smiles, skew=1.25 * smiles.skew, curvature=1.25**2 * smiles.curvature)
    assert (curvature_vol_of_vol(rich, noise="raw").summary()["difference_upper"] < 0).all()
    assert (estimate.tables()["smile"]["smile_vol_of_vol"] > 1.07 * truth).all()


def test_the_scale_is_that_of_the_simulators_smiles_on_a_flat_curve():
    # With so small a vol of vol the curve stays flat, and the simulator's own integrals are exact.
    model = replace(TwoFactor.bergomi(), vol_of_vol=0.01)
    market = simulate_market(0.5, model=model, maturities=["1m", "3m"])
    implied = curvature_vol_of_vol(history_of(market), noise="raw").implied
    assert implied.tolist() == pytest.approx(model.vol_of_vs_vol(["1m", "3m"]).tolist(), rel=2e-3)


def test_a_concave_smile_implies_no_vol_of_vol(smiles):
    assert smile_vol_of_vol(replace(smiles, curvature=smiles.curvature - 1e3)).isna().all(axis=None)
    with pytest.raises(InsufficientDataError, match="curvature"):
        curvature_vol_of_vol(replace(smiles, curvature=None))
    with pytest.raises(InsufficientDataError, match="three months"):
        curvature_vol_of_vol(smiles.at("6m"))


def test_at_a_constant_vol_the_convexity_is_that_of_a_chi_distribution():
    returns = 0.01 * np.random.default_rng(0).standard_normal(len(DATES))
    spot = pd.Series(100 * np.exp(returns.cumsum()), DATES)
    estimate = volatility_swap_convexity(spot, pd.DataFrame({"28d": 0.04}, DATES), calendar="rows")
    expected = 1 - np.exp(special.gammaln(10.5) - special.gammaln(10)) / np.sqrt(10)
    assert estimate.value.item() == pytest.approx(expected, rel=0.15)
    assert estimate.tables()["models"]["sampling"].item() == pytest.approx(expected, rel=0.1)


def test_the_convexity_is_the_models_whatever_the_variance_premium(market):
    fair, rich = (
        volatility_swap_convexity(market.spot, scale * market.vs_variance, market.model)
        for scale in (1, 1.25)
    )
    assert (fair.value / fair.implied).to_numpy() == pytest.approx(1, abs=0.2)
    pd.testing.assert_frame_equal(fair.summary(), rich.summary())
    with pytest.raises(InsufficientDataError, match="times their maturity"):
        volatility_swap_convexity(market.spot[:200], market.vs_variance)


@pytest.mark.parametrize("exponent", [0.0, 1.0, 1.5])
def test_a_planted_exponent_of_the_vol_of_vol_is_found(exponent):
    vols = [0.2]
    for shock in np.random.default_rng(1).standard_normal(len(DATES) - 1):
        vol = vols[-1]
        vols.append(abs(vol + 0.02 * (0.2 - vol) + 0.01 * (vol / 0.2) ** exponent * shock))
    estimate = vol_of_vol_level(pd.DataFrame({"1m": np.square(vols)}, DATES))
    assert estimate.value.item() == pytest.approx(exponent, abs=0.15)
    cev = estimate.tables()["models"]["cev_exponent"].item()
    assert cev == pytest.approx((1 + exponent) / 2, abs=0.08)


def test_a_skew_like_hestons_has_an_exponent_of_minus_one(market):
    skew = -0.1 / market.atm_vol
    skew.iloc[5:8] *= -1
    estimate = skew_level(market.atm_vol, skew)
    assert estimate.value.to_numpy() == pytest.approx(-1)
    assert estimate.conf_int().isna().all(axis=None)
    assert (estimate.left_out["skew of the other sign"] == 3).all()
    assert skew_level(market.atm_vol, market.skew).value.iloc[0] == pytest.approx(0, abs=0.15)


def test_an_exponent_that_noise_biases_has_no_interval():
    market = simulate_market(3, seed=1)
    noisy = market.vs_variance.copy()
    noisy[1.0] *= np.exp(np.random.default_rng(0).normal(0, 0.04, len(noisy)))
    clean, result = vol_of_vol_level(market.vs_variance), vol_of_vol_level(noisy)
    assert clean.conf_int().notna().all(axis=None)
    assert result.conf_int()["lower"].isna().tolist() == (noisy.columns == 1.0).tolist()
    assert any("no interval at 1y" in warning for warning in result.warnings)
