import math

import pytest

from hindvol.models.pricing.butterfly import butterfly_variance, touching_parabola

ATM_VOL = 0.2


def lognormal_smile(vol_of_vol, correlation):
    """The model's exact smile as T → 0: Hagan and others, *Managing Smile Risk*, with β = 1."""

    def vol(k):
        z = -vol_of_vol * k / ATM_VOL
        if z == 0:
            return ATM_VOL
        root = math.sqrt(1 - 2 * correlation * z + z * z)
        return ATM_VOL * z / math.log((root + z - correlation) / (1 - correlation))

    return vol


def both_vols_of_vol(vol, maturity):
    """From the curvature at the money, and from the butterfly."""
    atm = touching_parabola(vol, 0.0, 0.01 * ATM_VOL * math.sqrt(maturity))
    return atm.vol_of_vol, math.sqrt(butterfly_variance(atm, vol, maturity))


@pytest.mark.parametrize(("vol_of_vol", "correlation"), [(1.0, 0.0), (2.0, -0.7), (1.5, 0.4)])
def test_the_butterfly_gives_the_lognormal_models_vol_of_vol(vol_of_vol, correlation):
    smile = lognormal_smile(vol_of_vol, correlation)
    assert both_vols_of_vol(smile, 1 / 365)[1] == pytest.approx(vol_of_vol, rel=0.005)
    assert both_vols_of_vol(smile, 1 / 12)[1] == pytest.approx(vol_of_vol, rel=0.05)


def test_a_flat_smile_has_no_vol_of_vol():
    flat = touching_parabola(lambda k: ATM_VOL, 0.0, 0.05)
    assert butterfly_variance(flat, lambda k: ATM_VOL, 1 / 12) == pytest.approx(0, abs=1e-9)


def test_a_ripple_at_the_money_moves_the_curvature_and_hardly_the_butterfly():
    smile = lognormal_smile(2.0, -0.7)
    at_the_money, butterfly = both_vols_of_vol(
        lambda k: smile(k) + 0.0005 * math.exp(-((k / 0.02) ** 2)), 1 / 12
    )
    assert at_the_money < 1.6
    assert butterfly == pytest.approx(both_vols_of_vol(smile, 1 / 12)[1], rel=0.05)
