import csv
import json

import pandas as pd
import pytest
from PIL import Image

from hindvol.backtest import Market, run
from hindvol.data import ingest, simulate_market
from hindvol.reports import Case, Study, build_report, export
from hindvol.strategies import ShortSkew
from tests.reports.markets import history_of

FORMULA = "=1+1"


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    closes = folder / "@SUM(1).csv"
    simulate_market(1).spot.rename("close").to_csv(closes)
    ingest([closes], folder / "store", symbol=FORMULA)
    cases = [Case(FORMULA), Case(FORMULA, label="../-2+3", end="2006-11-30")]
    report = build_report(folder / "store", Study(cases))
    return report, folder / "out", export(report, folder / "out")


def test_every_table_comes_in_three_forms_with_the_same_numbers(exported):
    report, folder, files = exported
    assert {path.parent for path in files} == {folder}
    for name in report.tables():
        parquet = pd.read_parquet(folder / f"{name}.parquet")
        numbers = parquet.select_dtypes(float).replace(float("inf"), float("nan"))
        from_csv = pd.read_csv(folder / f"{name}.csv", dtype=str).astype(object)
        rows = json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))
        for other in (from_csv, pd.DataFrame(rows, columns=parquet.columns)):
            other = other[numbers.columns].astype(float).replace(float("inf"), float("nan"))
            pd.testing.assert_frame_equal(other, numbers, check_exact=True)
    summary = pd.read_parquet(folder / "summary.parquet")
    assert list(summary["realized"]) == list(report.summary()["realized"])


def test_every_chart_comes_as_an_image(exported):
    report, folder, _ = exported
    images = list(folder.glob("*.png"))
    assert len(images) == report.to_html().count("<img") > 0
    for path in images:
        with Image.open(path) as image:
            assert image.width > 800


def test_no_cell_of_a_csv_is_a_formula(exported):
    report, folder, _ = exported
    cells = set()
    for path in folder.glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            cells.update(cell for line in csv.reader(file) for cell in line)
    assert {"'=1+1", "'@SUM(1).csv"} <= cells
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
    assert pd.read_parquet(folder / "summary.parquet")["case"].iloc[0] == FORMULA
    assert Study.load(folder / "study.toml") == report.study


def test_a_backtest_brings_its_ledger(tmp_path):
    backtest = run(ShortSkew(), Market.from_surface(history_of(simulate_market(0.3))))
    export(backtest, tmp_path)
    assert pd.read_csv(tmp_path / "daily.csv")["pnl"].sum() == pytest.approx(backtest.total)
    assert len(pd.read_parquet(tmp_path / "fills.parquet")) == len(backtest.fills)
