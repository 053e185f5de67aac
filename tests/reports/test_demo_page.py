"""The demo's page, which has every section, as text and in a browser."""

import re
import shutil

import pytest

from hindvol.data import ingest, simulate_market
from hindvol.reports import Case, Study, build_report, demo


@pytest.fixture(scope="module")
def demo_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    return demo(folder), folder / "report.html"


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("needs Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=["--disable-quic"])
        yield chromium
        chromium.close()


def opened(browser, path, width=1200):
    page = browser.new_context(viewport={"width": width, "height": 800}, offline=True).new_page()
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    return page, [url for url in requests if not url.startswith("data:")]


def verdicts(demo_run, case, quantity):
    return demo_run[0].summary().groupby(["case", "quantity"])["verdict"].agg(set)[case, quantity]


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="Swap by swap, the five years that arch ships give 0.77 (0.55 to 1.19): too few.",
)
def test_the_demo_finds_the_real_premium(demo_run):
    assert verdicts(demo_run, "S&P 500", "Volatility") == {"lower"}


def test_the_demo_calls_the_planted_ssr_lower(demo_run):
    assert verdicts(demo_run, "SIM (simulated)", "Skew stickiness ratio") == {"lower"}


def test_the_demo_finds_each_planted_premium_at_its_true_size(demo_run):
    (table,) = (t for name, t in demo_run[0].tables().items() if name.endswith("planted"))
    assert table["planted"].tolist() == pytest.approx([0.7, 1.3, 1.0])
    assert table["planted"].between(table["lower"], table["upper"]).all()
    assert not table["fair"].between(table["lower"], table["upper"]).any()
    assert table["estimate"].tolist() == pytest.approx(table["planted"].tolist(), rel=0.1)
    variance, skew, vol_of_vol, *_ = demo_run[0].headlines["SIM (simulated)"]
    assert variance.startswith("Variance was rich.") and skew.startswith("Skew was rich.")
    assert vol_of_vol.startswith("Vol of vol was not clearly rich or cheap.")


def test_the_first_screen_has_the_findings_and_one_chart(demo_run, browser):
    page, _ = opened(browser, demo_run[1], 1280)
    assert 3 <= page.locator(".findings > li").count() <= 5
    for part in (".findings", "#findings img"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] <= 800
    assert page.locator(".warnings li:visible").count() <= 5
    assert page.locator("table:visible").count() == 0
    for question in page.locator(".question").all():
        assert question.locator(".lead").first.inner_text()
        assert question.locator("img:visible").count() == 1


def test_the_page_is_small_and_labels_what_is_simulated(demo_run):
    text = demo_run[1].read_text(encoding="utf-8")
    assert demo_run[1].stat().st_size < 5_000_000
    assert "SIM is simulated data, not a real market." in text
    assert "<h3>SIM</h3>" not in text
    visible = re.sub(r"<[^>]*>", " ", text)
    assert not re.search(r"\b(nan|NaN|NaT|inf)\b", visible)


def test_every_chart_labels_its_axes(demo_run):
    charts = [chart for panel in demo_run[0]._body.panels() for chart in panel.part.charts]
    assert len(charts) > 25
    for chart in charts:
        for axes in chart.content().axes:
            assert axes.get_xlabel() and axes.get_ylabel(), chart.name


@pytest.mark.parametrize("width", [360, 768, 1280])
def test_the_page_works_offline_and_fits_the_screen(demo_run, browser, width):
    page, requests = opened(browser, demo_run[1], width)
    assert requests == [demo_run[1].as_uri()]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".opening .verdict").count() == len(demo_run[0].summary())
    assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")


def test_the_page_prints_short_or_whole_within_the_margins(demo_run, browser):
    a4_inside_margins = 688
    page, _ = opened(browser, demo_run[1], a4_inside_margins)
    assert page.pdf(format="A4").count(b"/Type /Page\n") <= 5
    page.check("#whole")
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= a4_inside_margins
    assert not page.locator("nav").is_visible()
    assert 10 < page.pdf(format="A4").count(b"/Type /Page\n") < 40


def test_a_users_text_stays_text(tmp_path, browser):
    markup = "<I ID=X>$^$</I></PRE>"
    file = tmp_path / "a&amp;b.csv"
    simulate_market(1).spot.rename("close").to_csv(file)
    ingest([file], tmp_path / "store", symbol=markup)
    cases = [Case(markup), Case(markup, label=f"{markup} again")]
    report = build_report(tmp_path / "store", Study(cases, title=f"</title>{markup}"))
    path = report.save(tmp_path / "page.html")
    page, _ = opened(browser, path)
    assert page.locator("i").count() == 0
    assert page.locator("h1").inner_text() == page.title() == f"</title>{markup}"
    assert file.name in page.locator("#provenance").text_content()
    assert Study.load(path) == report.study
