"""Skew swaps and the vol of VIX futures."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from hindvol import InputError, InsufficientDataError
from hindvol.estimators import skew_swap, vix_futures_vol, vix_vol_premium
from hindvol.estimators.implied.skew_swap import _legs_to_expiry
from hindvol.models import TwoFactor, black_price
from hindvol.simulation import simulate_market
from hindvol.surface import SurfaceSettings, build_smiles


@pytest.fixture(scope="module")
def market():
    return simulate_market(3, seed=3)


@pytest.fixture(scope="module")
def smiles(market):
    return build_smiles(market.table("quotes", expiries=2))


@pytest.fixture(scope="module")
def futures(market):
    return market.table("vix_futures")


@pytest.fixture(scope="module")
def vvix(market):
    return market.table("vvix_prices").set_index("date")["close"]


@pytest.mark.parametrize("wings", ["sloped", "flat"])
@pytest.mark.parametrize(("contract", "power"), [("log", 2), ("entropy", 1)])
def test_a_strip_is_the_integral_of_the_fitted_prices(market, wings, contract, power):
    quotes = market.table("quotes", end="2006-01-04")
    smiles = build_smiles(quotes, settings=SurfaceSettings(wings=wings))
    forward, maturity = smiles.slices.loc[2, ["forward", "maturity"]]
    k = np.linspace(-4, 4, 16001)
    prices = black_price(1.0, np.exp(k), maturity, smiles.vol(2, forward * np.exp(k)), k > 0)
    expected = 2 * integrate.trapezoid(prices * np.exp((1 - power) * k), k) / maturity
    found, missing = smiles.strip([2, -1], contract).vs_variance
    assert found == pytest.approx(expected, rel=1e-4)
    assert np.isnan(missing)


def test_the_fixed_leg_is_the_mean_realized_leg_of_a_martingale_with_jumps():
    # Every path of a two-step tree, in which a fall makes the next step larger.
    def step(fall):
        return np.array([1 - fall, 1 + fall / 4]), np.array([0.2, 0.8])

    def strips(ends, chances):
        return -2 * chances @ np.log(ends), 2 * chances @ (ends * np.log(ends))

    firsts, first_chances = step(0.3)
    seconds = [step(0.5), step(0.1)]
    ends = np.concatenate([f * moves for f, (moves, _) in zip(firsts, seconds, strict=True)])
    chances = np.outer(first_chances, seconds[0][1]).ravel()
    rows = []
    for path, end in enumerate(ends):
        rows.append((path, 0, 1.0, *strips(ends, chances), end))
        rows.append((path, 1, firsts[path // 2], *strips(*seconds[path // 2]), end))
    marks = pd.DataFrame(rows, columns=["expiry", "date", "forward", "log", "entropy", "close"])
    legs = _legs_to_expiry(marks.assign(in_wings=0.0)).query("date == 0")
    assert chances @ legs["realized"] == pytest.approx(legs["fixed"].iloc[0], rel=1e-12)
    assert chances @ legs["variance_realized"] == pytest.approx(legs["variance_fixed"].iloc[0])
    assert legs["fixed"].iloc[0] < 0


def test_a_fair_market_realizes_its_skew_and_the_hedge_is_a_regression(smiles):
    estimate = skew_swap(smiles, "1m")
    row, swaps = estimate.summary().iloc[0], estimate.swaps
    assert row["lower"] < 1 < row["upper"]
    assert row["swaps_used"] == len(swaps) >= 35
    skew = swaps["realized"] / swaps["fixed"]
    line = stats.linregress(swaps["variance_realized"] / swaps["variance_fixed"] - 1, skew)
    assert estimate.hedged.value.item() == pytest.approx(line.intercept)
    assert estimate.tables()["legs"]["correlation"].item() == pytest.approx(line.rvalue)
    assert estimate.rolling(12).iloc[-1].item() == pytest.approx(skew.iloc[-12:].mean())


def test_a_swap_with_no_close_to_settle_on_is_counted(smiles):
    gap = smiles.spot.drop(smiles.spot["2007-03-05":"2007-03-20"].index)
    estimate = skew_swap(replace(smiles, spot=gap), "1m")
    assert estimate.left_out["no close at expiry"].item() == 1
    assert estimate.days_used.item() == skew_swap(smiles, "1m").days_used.item() - 1


def test_skew_swaps_say_what_they_lack(smiles):
    with pytest.raises(InsufficientDataError, match="closes"):
        skew_swap(replace(smiles, spot=None))
    with pytest.raises(InsufficientDataError, match="20 expired"):
        skew_swap(replace(smiles, spot=smiles.spot[:"2006-12-31"]))
    with pytest.raises(InsufficientDataError, match="20 expired"):
        skew_swap(replace(smiles, spot=smiles.spot[:"2006-01-10"]))
    with pytest.raises(InputError, match="load_chains"):
        skew_swap(smiles.slices)


def test_a_future_realizes_its_squared_returns_from_30_days_out(futures, vvix):
    estimate = vix_vol_premium(futures, vvix)
    swap = estimate.swaps.droplevel("maturity").loc["2007-03-21"]
    prices = futures[futures["expiry"] == "2007-03-21"].set_index("date")["settle"]
    # The 30th day before that expiry was a holiday.
    assert swap["start"] == pd.Timestamp("2007-02-20")
    squares = np.log(prices["2007-02-20":]).diff() ** 2
    assert swap["realized"] == pytest.approx(squares.sum() * 365 / 29)
    assert swap["fixed"] == pytest.approx((vvix["2007-02-20"] / 100) ** 2)


def test_vvix_and_vix_options_agree_and_a_premium_shows(market, futures, vvix):
    options = build_smiles(market.table("vix_quotes", expiries=2, strikes=12))
    by_index, by_options = vix_vol_premium(futures, vvix), vix_vol_premium(futures, options, "1m")
    assert by_options.value.item() == pytest.approx(by_index.value.item(), rel=0.01)
    assert by_index.conf_int()["lower"].item() < 1 < by_index.conf_int()["upper"].item()
    rich = vix_vol_premium(futures, vvix / 0.8**0.5)
    assert rich.value.item() == pytest.approx(0.8 * by_index.value.item())


def test_vvix_in_decimals_or_at_another_maturity_is_refused(futures, vvix):
    with pytest.raises(InputError, match="points"):
        vix_vol_premium(futures, vvix / 100)
    with pytest.raises(InputError, match="30 days"):
        vix_vol_premium(futures, vvix, "3m")


def test_the_vol_of_futures_falls_with_their_life_as_the_model_says(market, futures):
    estimate = vix_futures_vol(futures, market.model)
    assert (estimate.value / estimate.implied).to_numpy() == pytest.approx(1, abs=0.08)
    assert (estimate.left_out >= 0).all(axis=None)
    # Over a future's last 30 days.
    assert vix_futures_vol(futures, TwoFactor.bergomi()).implied.iloc[0] == pytest.approx(
        1.21, abs=0.01
    )


def test_a_skew_swaps_interval_reaches_further_towards_the_falls_that_it_may_lack(smiles):
    estimate = skew_swap(smiles, "1m")
    below, above = (estimate.conf_int().iloc[0] - estimate.value.item()).abs()
    assert 1.2 < above / below < 1.5
