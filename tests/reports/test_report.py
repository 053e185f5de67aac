import math
import re
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from hindvol import InputError, InsufficientDataError, ReliabilityWarning
from hindvol.data import Store, ingest, simulate_market
from hindvol.estimators import against_skew_curve, realized_variance, vol_of_vs_vol
from hindvol.reports import Case, Comparison, ReportPart, Section, Study, build_report
from hindvol.reports.render import page as _page
from tests.reports.markets import history_of, stored

HEADLINE = ["variance", "vol-of-vol", "skew"]


def row(report, quantity):
    """The row of the shortest maturity."""
    return report.summary().xs(quantity, level="quantity").iloc[0]


def report_on(market, sections=HEADLINE, **changes):
    case = Case("SIM", pricing_model=asdict(market.model))
    return build_report(history_of(market, **changes), Study([case], sections=sections))


@pytest.mark.parametrize(
    ("implied", "lower", "upper", "verdict"),
    [
        (1.0, 0.1, 0.3, "higher"),
        (1.0, -0.3, -0.1, "lower"),
        (1.0, -0.1, 0.3, "not distinguishable"),
        (1.0, math.nan, math.nan, "too little data"),
        (math.nan, math.nan, math.nan, "no implied value"),
    ],
)
def test_verdict_follows_the_interval_of_the_difference(implied, lower, upper, verdict):
    values = {"realized": 1.0, "lower": 0.0, "upper": 2.0, "implied": implied}
    comparison = Comparison(quantity="x", difference_lower=lower, difference_upper=upper, **values)
    assert comparison.verdict == verdict


def test_planted_differences_get_their_verdicts_and_the_rest_none():
    report = report_on(simulate_market(20, variance_premium=0.3, realized_ssr=1.3))
    assert row(report, "Volatility")["verdict"] == "lower"
    assert row(report, "Skew stickiness ratio")["verdict"] == "lower"
    assert row(report, "Skew, 95/105")["verdict"] == "lower"
    assert row(report, "Vol of VS vol (daily)")["verdict"] == "not distinguishable"


def test_a_fair_market_shows_no_difference():
    table = report_on(simulate_market(20)).summary()
    assert "Skew, 95/105" in table.index.get_level_values("quantity")
    assert set(table["verdict"]) == {"not distinguishable"}
    assert not table["caveat"].str.contains("lower|higher").any()


def test_a_planted_discount_is_called_higher():
    report = report_on(simulate_market(20, variance_premium=-0.4), ["variance"])
    assert row(report, "Volatility")["verdict"] == "higher"
    assert "higher than a fair value" in report.findings["SIM (simulated)"][0]


def test_rows_are_the_estimators_own_numbers_in_their_units():
    market = simulate_market(4)
    report = report_on(market)
    variance = realized_variance(market.spot, market.vs_variance).summary().iloc[0]
    columns = ["realized", "lower", "upper", "implied"]
    expected = np.sqrt(variance[["estimate", "lower", "upper", "implied"]])
    np.testing.assert_allclose(row(report, "Volatility")[columns].astype(float), expected)
    # A negative slope is a positive 95/105 skew, so the ends of its interval change places.
    slope = against_skew_curve(market.spot, market.atm_vol, market.skew, "skew").summary().iloc[0]
    expected = math.log(95 / 105) * slope[["estimate", "upper", "lower", "implied"]]
    np.testing.assert_allclose(row(report, "Skew, 95/105")[columns].astype(float), expected)
    assert (expected > 0).all()


def test_planted_noise_is_shown_corrected_and_marked():
    market = simulate_market(5)
    noisy = market.vs_variance.copy()
    noisy[1.0] *= np.exp(np.random.default_rng(0).normal(0, 0.06, len(noisy)))
    truth = vol_of_vs_vol(market.vs_variance).value[1.0]

    def report_with(noise):
        study = Study([Case("SIM")], noise=noise, sections=["vol-of-vol", "noise"])
        report = build_report(history_of(market, vs_variance=noisy), study)
        return report, report.summary().xs("Vol of VS vol (daily)", level="quantity")

    report, rows = report_with("auto")
    assert list(rows["caveat"]) == ["", "corrected for noise"]
    assert rows["realized"].iloc[-1] == pytest.approx(truth, rel=0.1)
    assert "evident in the VS variance at 1y." in report.findings["SIM (simulated)"][-1]
    planted = 2 * 0.06**2 / (2 * 0.06**2 + 4 * truth**2 / 252)
    share = report.tables()["noise-vs-variance"].loc[1.0]
    assert share["lower"] < planted < share["upper"]
    in_its_section = report.to_html().partition('<section id="vol-of-vol">')[2]
    assert "Corrected for measurement noise at 1y" in in_its_section.partition("<details")[0]

    _, rows = report_with("raw")
    assert rows["caveat"].iloc[-1] == "noise left in"
    assert rows["realized"].iloc[-1] > 1.3 * truth


def test_a_skew_without_a_sign_gets_no_ratio():
    market = simulate_market(4)
    signs = np.random.default_rng(0).choice([-1, 1], (len(market.skew), 1))
    report = report_on(market, ["skew"], skew=market.skew * signs)
    assert list(report.summary().index.get_level_values("quantity")) == ["Skew, 95/105"]
    assert "There is no SSR" in report.findings["SIM (simulated)"][1]
    assert "overview" not in report.images()


def test_a_coarse_grid_and_a_short_sample_are_marked_on_their_rows():
    report = report_on(simulate_market(0.5), ["skew"], unreliable=(1 / 12,))
    caveats = report.summary().xs("Skew stickiness ratio", level="quantity")["caveat"]
    assert caveats.iloc[0] == "grid too coarse; short sample"
    assert set(caveats.iloc[1:]) == {"short sample"}


def test_a_section_without_data_says_which_data_would_do(tmp_path):
    page = build_report(stored(tmp_path, tables=["prices"]), "SIM").to_html()
    sections = dict(re.findall(r'<section id="([^"]+)">(.*?)</section>', page, re.DOTALL))
    assert "Ingest a VS term structure" in sections["vol-of-vol"]
    assert "Ingest option chains" in sections["skew-stickiness"]
    assert "futures" in sections["vix-against-vs-backtest"].partition("Not available")[2]
    assert "Not available" not in sections["tails"]
    assert "SIM is simulated data" in page


def test_vols_at_the_money_alone_give_a_calibration_and_no_skew():
    market = simulate_market(2)
    changes = {"skew": market.skew * np.nan, "vs_variance": None}
    report = report_on(market, ["skew", "calibration", "noise"], **changes)
    assert "No measurement noise is evident in the ATM vol." in report.findings["SIM (simulated)"]
    assert "These vols give no skew" in report.to_html()
    assert "ATM variance stands in" in report.to_html()


@pytest.mark.parametrize("days", [1, 3, 25, 70])
def test_any_short_period_gives_a_page(tmp_path, days):
    market = simulate_market(0.5)
    market.save(tmp_path, strikes=8)
    study = Study([Case("SIM", start=market.spot.index[-days])])
    assert "Not available" in build_report(tmp_path, study).to_html()


def test_exclusions_are_shown_with_and_without(tmp_path):
    curves = simulate_market(2).vs_variance.set_axis(
        ["1m", "2m", "3m", "6m", "9m", "1y", "2y"], axis=1
    )
    curves.iloc[200] *= 30
    curves.to_csv(tmp_path / "curves.csv")
    store = Store(tmp_path / "store")
    ingest([tmp_path / "curves.csv"], store, symbol="SIM", quantity="variance")
    study = Study([Case("SIM")], noise="raw", sections=["vol-of-vol", "quality"])
    dirty = build_report(store, study)
    assert "effect-of-exclusions" not in dirty.tables()
    assert "likely error" in dirty.findings["SIM"][-1]

    store.exclude("SIM", curves.index[200])
    clean = build_report(store, study)
    effect = clean.tables()["effect-of-exclusions"].iloc[0]
    assert effect["with_every_day"] == dirty.summary()["realized"].iloc[0]
    assert effect["with_exclusions"] == clean.summary()["realized"].iloc[0]
    assert effect["change"] < -0.2


def test_sources_that_disagree_are_a_finding(tmp_path):
    curves = simulate_market(1).vs_variance[[0.25, 1.0]].set_axis(["3m", "1y"], axis=1)
    for source, scale in (("one", 1), ("my_vs", [1, 1.5**2])):
        (curves * scale).to_csv(file := tmp_path / f"{source}.csv")
        ingest([file], tmp_path / "store", symbol="SIM", source=source, quantity="variance")
    report = build_report(tmp_path / "store", Study([Case("SIM")], sections=["quality"]))
    table = report.tables()["check-comparison"]
    assert list(table["agrees"]) == [True, False]
    assert np.abs(np.log(table["level_ratio"])).tolist() == pytest.approx([0, math.log(1.5)])
    (finding,) = report.findings["SIM"]
    assert "disagree on the VS vol of SIM at 1y," in finding
    assert ">my_vs (vs_curves)<" in report.to_html()


def test_the_page_makes_the_same_numbers_again_and_notices_other_data(tmp_path):
    store = Store(stored(tmp_path / "store"))
    study = Study([Case("SIM", start="2006-06-01")], seed=5, sampling="weekly", sections=HEADLINE)
    first = build_report(store, study)
    recorded = Study.load(first.save(tmp_path / "page.html"))
    again = build_report(store, recorded)
    assert again.to_html() == first.to_html()

    other_seed = build_report(store, Study(study.cases, sampling="weekly", sections=HEADLINE))
    assert not other_seed.summary()["lower"].equals(first.summary()["lower"])
    store.exclude("SIM", "2007-03-01")
    with pytest.warns(ReliabilityWarning, match="is not that of the report"):
        assert "is not that of the report" in build_report(store, recorded).to_html()


def test_periods_and_indexes_stand_side_by_side(tmp_path):
    stored(tmp_path, 4), stored(tmp_path, 4, "TWO", seed=1)
    cases = [Case("SIM", end="2007-12-31"), Case("SIM", start="2008-01-01"), Case("TWO")]
    report = build_report(tmp_path, Study(cases, sections=["vol-of-vol"]))
    assert list(report.summary()["period"][:3]) == ["2006–2007", "2008–2010", "2006–2010"]
    assert report.summary()["realized"][:3].nunique() == 3
    (cross,) = (table for name, table in report.tables().items() if name.endswith("cross-index"))
    assert cross.loc["spot_spot", "lower"] < 0 < cross.loc["spot_spot", "upper"]


def test_several_processes_write_the_same_page(tmp_path):
    cases = [Case("SIM", sources=["vol_grids"]), Case("SIM", end="2006-12-31")]
    study, store = Study(cases, sections=["vol-of-vol", "skew", "vix"]), stored(tmp_path)
    shared = build_report(store, study, processes=2)
    assert all(isinstance(c.content, bytes) for c in shared._body.sections[0].panels[0].part.charts)
    assert shared.to_html() == build_report(store, study).to_html()


def test_a_large_page_shrinks_its_images(monkeypatch):
    report = report_on(simulate_market(2), ["vol-of-vol"])
    limit = len(report.to_html()) // 2
    monkeypatch.setattr(_page, "_MAX_PAGE_BYTES", limit)
    assert len(report.to_html().encode()) <= limit


def test_sources_are_preferred_checked_and_missed_aloud(tmp_path):
    stored(tmp_path)
    study = Study([Case("SIM", sources=["vol_grids"])], sections=["vol-of-vol"])
    assert "simulated (implied-vol grids)" in build_report(tmp_path, study).to_html()
    with pytest.warns(ReliabilityWarning, match="answers nothing"):
        build_report(tmp_path, Study([Case("SIM", sources=["prices"])], sections=["vol-of-vol"]))
    with pytest.raises(InputError, match=r"no source 'vendor'.*simulated"):
        build_report(tmp_path, Study([Case("SIM", sources=["vendor"])]))


def test_a_wrong_symbol_or_period_is_an_error(tmp_path):
    stored(tmp_path)
    with pytest.raises(InsufficientDataError, match="SIM"):
        build_report(tmp_path, "SPX")
    with pytest.raises(InsufficientDataError, match="runs from 2006-01-03"):
        build_report(tmp_path, Study([Case("SIM", start="2030-01-01")]))


def test_a_history_is_cut_to_the_period():
    market = simulate_market(3)
    study = Study([Case("SIM", start="2007-01-01", end="2007-12-31")], sections=["vol-of-vol"])
    changes = np.log(market.vs_variance.loc["2007"].iloc[:, 0]).diff().dropna()
    realized = row(build_report(history_of(market), study), "Vol of VS vol (daily)")["realized"]
    assert realized == pytest.approx(math.sqrt(252 * pd.Series(changes**2).mean()) / 2)


def test_a_users_section_joins_the_page_before_the_data_quality(tmp_path):
    def build(inputs):
        level = inputs.vs_curves.vs_variance.iloc[:, 0].mean()
        mean = Comparison(quantity="Mean variance", realized=level, lower=0, upper=1)
        return ReportPart(findings=["It is mine."], comparisons=[mean])

    mine = [
        Section("mine", "My <level>", "", build),
        Section("futures", "My futures", "", lambda inputs: inputs.vix_futures),
    ]
    study = Study([Case("SIM")], sections=["quality"])
    report = build_report(stored(tmp_path, 0.5), study, processes=2, extra_sections=mine)
    expected = simulate_market(0.5).vs_variance.iloc[:, 0].mean()
    assert row(report, "Mean variance")["realized"] == pytest.approx(expected)
    page = report.to_html()
    titles = ["My &lt;level&gt;", "Can the data be trusted?", "Appendix"]
    assert re.findall("<h2>(.*)</h2>", page) == titles
    assert page.count("Not available") == 1
    assert "My futures" in page.partition("What more data would add")[2]
    assert "It is mine." in report.headlines["SIM (simulated)"]


def test_a_section_gets_the_market_of_the_period_that_it_asks_for():
    simulated, markets = simulate_market(0.5), []
    days = simulated.spot.index[20:41]

    def build(inputs):
        markets.append(inputs.market(["vs_curves"], start=days[0], end=str(days[-1].date())))
        return ReportPart(findings=["It is mine."])

    study = Study([Case("SIM")], sections=["variance"])
    build_report(history_of(simulated), study, extra_sections=[Section("mine", "Mine", "", build)])
    assert markets[0].dates.tolist() == days.tolist()


def test_an_interval_that_is_not_known_to_hold_is_in_the_export_and_not_on_the_page():
    report = report_on(simulate_market(3), ["factors"])
    table = report.tables()["factors"]
    estimate, lower, upper = table.loc["z1 decay", ["estimate", "lower", "upper"]]
    assert lower < estimate < upper
    tables = re.findall(r"<table.*?</table>", report.to_html(), re.DOTALL)
    (factors,) = (text for text in tables if "z1 decay" in text)
    assert "interval" not in factors
    assert any("interval" in text for text in tables)
    assert "none is known to hold" in report.to_html()
