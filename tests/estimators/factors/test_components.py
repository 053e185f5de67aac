import numpy as np
import pandas as pd
import pytest
from statsmodels.multivariate.pca import PCA

from hindvol import InputError, InsufficientDataError
from hindvol.data import simulate_market
from hindvol.estimators import principal_components
from tests.estimators.real_files import spx_vs_variance


@pytest.fixture(scope="module")
def curves():
    return simulate_market(4).vs_variance


@pytest.mark.parametrize("changes", ["variance", "log"])
def test_the_classical_components_are_those_of_statsmodels(curves, changes):
    result = principal_components(curves, changes=changes)
    peer = PCA((np.log(curves) if changes == "log" else curves).diff().dropna(), standardize=False)
    np.testing.assert_allclose(result.shares, (peer.eigenvals / peer.eigenvals.sum())[:3])
    np.testing.assert_allclose(result.loadings.abs(), peer.loadings.abs().iloc[:, :3], atol=1e-7)
    assert (result.loadings[1] > 0).all()
    assert len(result.plot().axes[0].lines) == 7


def test_one_bad_print_turns_the_classical_axes_but_not_the_robust(curves):
    spoiled = curves.copy()
    spoiled.iloc[500, 4] *= 30
    clean, bad = principal_components(curves), principal_components(spoiled)
    assert abs(clean.loadings[1] @ bad.loadings[1]) < 0.5
    assert clean.robust_loadings[1] @ bad.robust_loadings[1] > 0.9999
    assert bad.robust_shares[1] == pytest.approx(clean.robust_shares[1], abs=0.005)


def test_both_find_known_shares_in_gaussian_moves():
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.standard_normal((3, 3)))[0]
    moves = rng.standard_normal((5000, 3)) * np.sqrt([0.8, 0.15, 0.05]) @ axes.T
    dates = pd.bdate_range("2000-01-03", periods=5000)
    result = principal_components(
        pd.DataFrame(0.5 + 1e-4 * moves.cumsum(axis=0), dates, [0.25, 1, 2])
    )
    table = result.conf_int(0.99).assign(truth=[0.8, 0.15, 0.05])
    assert table["truth"].between(table["lower"], table["upper"]).all()
    np.testing.assert_allclose(result.robust_shares, table["truth"], atol=0.015)
    np.testing.assert_allclose(np.abs(axes.T @ result.robust_loadings), np.eye(3), atol=0.05)


def test_real_curves_give_the_reference_shares(market_files):
    shares = principal_components(spx_vs_variance(market_files)).shares
    assert (100 * shares).round(1).tolist() == [91.5, 3.6, 2.2]


def test_bad_input_is_refused(curves):
    with pytest.raises(InsufficientDataError, match="at least 2 maturities"):
        principal_components(curves.iloc[:, :1])
    with pytest.raises(InputError, match="variance, log"):
        principal_components(curves, changes="vol")
    with pytest.raises(InputError, match="components"):
        principal_components(curves, components=0)
