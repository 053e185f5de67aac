"""Values from a separate implementation on the real files, and from Bergomi's book."""

import pytest

from hindvol import estimators as est
from hindvol.data import read
from hindvol.models import TwoFactor
from tests.estimators import real_files


def assert_digits(actual, expected, decimals):
    assert list(actual) == pytest.approx(expected, abs=0.51 * 10**-decimals)


@pytest.mark.parametrize(
    ("start", "days", "expected", "exponent"),
    [
        ("1996", 5911, [4.7688, 2.6187, 2.0810, 0.9824, 0.6796, 0.7208], 0.410),
        ("2010-01-04", 2387, [6.7060, 3.3949, 2.2537, 1.1141, 0.7684, 0.6464], 0.481),
    ],
)
def test_variance_of_vs_variance(market_files, start, days, expected, exponent):
    curves = real_files.spx_vs_variance(market_files).loc[start:]
    result = est.variance_of_vs_variance(curves)
    assert_digits(result.value, expected, 4)
    assert set(result.days_used) == {days}
    assert_digits(est.vol_of_vol_decay(curves).value, [exponent], 3)


def test_month_end_sampling(market_files):
    result = est.variance_of_vs_variance(
        real_files.spx_vs_variance(market_files), sampling="monthly"
    )
    assert_digits(result.value, [1.846, 1.219, 0.989, 0.618, 0.510, 0.373], 3)
    assert "monthly" in result.title


def test_cboe_indexes(market_files):
    curves = real_files.cboe_vs_variance(market_files)
    assert len(curves) == 2473
    result = est.variance_of_vs_variance(curves, calendar="rows")
    assert_digits(result.value, [16.315, 6.352, 2.427, 1.250, 0.714], 3)
    assert_digits(est.vol_of_vol_decay(curves, calendar="rows").value, [0.426], 3)


@pytest.mark.parametrize(
    ("short", "expected"),
    [
        (False, [1.6522, 1.5182, 1.3809, 1.2756, 1.2148]),
        (True, [2.2776, 1.8783, 1.6263, 1.4285, 1.3263]),
    ],
)
def test_ssr(market_files, short, expected):
    result = est.realized_ssr(**real_files.spx_smiles(market_files), short=short)
    assert_digits(result.value, expected, 4)
    assert set(result.days_used) == {1280}


def test_weighted_ssr(market_files):
    result = est.weighted_ssr(**real_files.spx_smiles(market_files))
    assert result.value["1y"] == pytest.approx(1.16, abs=0.005)
    ends = result.conf_int(long_run=False).loc[1.0]
    assert ends.tolist() == pytest.approx([1.02, 1.31], abs=0.02)
    assert set(result.days_used) == {1280}
    assert set(result.left_out["spans a hole"]) == {10}


def test_dow_tails(market_files):
    result = est.student_tails(real_files.dow_closes(market_files), calendar="rows")
    sides = result.tables()["sides"]
    assert sides["returns"].tolist() == [13870, 15430]
    assert_digits(100 * sides["rms"], [1.148, 1.088], 3)
    assert_digits(result.value[:, "least_squares"], [3.260, 3.312], 3)


def test_dow_conditional_tails(market_files):
    closes = real_files.dow_closes(market_files)
    result = est.student_tails(closes, conditional=True, calendar="rows")
    assert_digits(result.value[:, "least_squares"], [3.98, 5.80], 2)


def test_vix_futures_correlations(market_files):
    futures = real_files.vix_futures(market_files)
    # The first return is the one that ends on 16 February 2010.
    futures = futures[futures["date"].between("2010-02-12", "2012-02-15")]
    result = est.vix_futures_correlation(futures, TwoFactor.bergomi("II"))
    assert set(result.days_used) == {481}
    assert_digits(result.value[1], [0.971, 0.953, 0.941, 0.924, 0.912, 0.900], 3)
    # As the book finds: uncorrelated factors tie the strip to its front too loosely, and the far
    # futures to each other too tightly.
    gap = result.difference.conf_int()
    assert gap.loc[(1, 7), "lower"] > 0 > gap.loc[(6, 7), "upper"]


@pytest.mark.parametrize(
    ("start", "end", "book"), [("2003-06", "2008-05", 0.71), ("2008-06", "2013-05", 0.83)]
)
def test_spx_against_sx5e(market_files, start, end, book):
    """Table 11.2's spot correlation needs the closing times; same-day returns miss it.

    Same-day returns give 0.50 and 0.66. For 2003–08, χ_Sσ is 0.80 and 0.96 (book 0.78, 0.75) and
    χ_σσ 0.73 and 0.77 (0.72, 0.71). For 2008–13 they are 0.91 and 1.04 (0.87, 0.86), and 0.98 and
    0.94 (0.84, 0.84). Their intervals are about ±0.15 to ±0.3.
    """
    prices = read(market_files / "stoxx" / "es.txt", table="prices").query("symbol == 'SX5E'")
    curves = read(market_files / "stoxx" / "vs.txt", table="vs_curves")
    result = est.cross_index_correlation(
        real_files.spx_closes(market_files).loc[start:end],
        real_files.spx_vs_variance(market_files)[["3m", "6m", "1y"]] ** 0.5,
        prices.set_index("date")["close"],
        curves.pivot(index="date", columns="maturity", values="variance") ** 0.5,
        closes_last="first",
    )
    lower, upper = result.conf_int().loc["spot_spot"]
    assert result.value["spot_spot_same_day"] < lower < book < upper


def test_variance_over_strike(market_files):
    """The default intervals at 1m, 3m and 6m are 0.63 to 0.83, 0.58 to 0.99 and 0.52 to 1.19."""
    swaps = real_files.spx_closes(market_files), real_files.spx_vs_variance(market_files)
    plain = est.variance_ratio(*swaps, cosines=23).summary().iloc[:4]
    assert_digits(plain["estimate"], [0.72, 0.73, 0.73, 0.74], 2)
    assert_digits(plain["lower"], [0.63, 0.61, 0.58, 0.54], 2)
    assert_digits(plain["upper"], [0.82, 0.88, 0.92, 1.02], 2)
    resolved = est.variance_ratio(*swaps).conf_int()["upper"] < 1
    assert resolved.tolist() == [True] * 3 + [False] * 3
