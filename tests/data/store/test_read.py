import pickle

import pandas as pd
import pytest

from hindvol import InputError, InsufficientDataError
from hindvol.data import Store
from tests.data.store.rows import chain, files_of, prices


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path)
    store.write([prices([1, 2, 3, 4, 5]), chain("2020-01-02"), chain("2020-01-03", seed=1)])
    return store


def closes(store, **options):
    return store.read("prices", "ABC", **options)["close"].tolist()


def digests(store, table):
    return [partition.digest for partition in store.partitions(table, "ABC")]


def test_a_period_includes_both_its_ends(store):
    assert closes(store, start="2019-12-30", end="2020-01-02", columns=["close"]) == [2, 3, 4]
    assert closes(store, start="2021-01-01") == []


def test_what_is_not_stored_reads_as_empty_and_creates_nothing(tmp_path):
    store = Store(tmp_path / "new")
    assert list(store.read("vs_curves", "SPX")) == ["date", "maturity", "variance", "spot"]
    assert store.catalog().empty and store.inputs("SPX").empty and store.exclusions("SPX").empty
    assert not store.path.exists()


def test_sources_are_never_mixed(store):
    store.write([prices([9], source="Other")])
    with pytest.raises(InputError, match="several sources: other, test"):
        closes(store)
    assert closes(store, source="OTHER") == [9]
    with pytest.raises(InsufficientDataError, match="It has prices from other, prices from test"):
        closes(store, source="third")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "soon"}, "not a date"),
        ({"start": 2019}, "not a date"),
        ({"start": "2020-02-02", "end": "2020-01-01"}, "after its end"),
        ({"columns": ["bid"]}, "no column 'bid'"),
    ],
)
def test_bad_questions_are_refused(store, options, message):
    with pytest.raises(InputError, match=message):
        closes(store, **options)


def test_catalog(store):
    assert store.catalog().astype(str).to_numpy().tolist() == [
        ["ABC", "prices", "test", "2019-12-27", "2020-01-03", "5", "5"],
        ["ABC", "quotes", "test", "2020-01-02", "2020-01-03", "2", "8"],
    ]


def test_exclusions_hide_days_delete_nothing_and_can_be_lifted_in_part(store):
    before = files_of(store.path / "prices"), files_of(store.path / "quotes")
    store.exclude("abc", "2019-12-30", "2020-01-02", reason="suspect")
    assert closes(Store(store.path)) == [1, 5]
    assert store.read("quotes", "ABC")["date"].unique().tolist() == [pd.Timestamp("2020-01-03")]
    assert closes(store.ignoring_exclusions()) == [1, 2, 3, 4, 5]
    store.include("ABC", "2019-12-31", table="prices")
    assert closes(store) == [1, 3, 5]
    assert store.exclusions("ABC")["reason"].tolist() == ["suspect"] * 3
    store.include("ABC")
    assert closes(store) == [1, 2, 3, 4, 5]
    assert (files_of(store.path / "prices"), files_of(store.path / "quotes")) == before


def test_an_exclusion_outlasts_later_writes_and_needs_something_to_exclude(store):
    store.exclude("ABC", "2019-12-27", table="prices")
    store.write([prices([8])], replace=True)
    assert closes(store) == [2, 3, 4, 5]
    with pytest.raises(InsufficientDataError, match="ABC has no futures"):
        store.exclude("ABC", "2019-12-27", table="futures")
    with pytest.raises(InsufficientDataError, match="XYZ"):
        store.exclude("XYZ", "2019-12-27")


def test_a_digest_changes_with_its_own_rows_only(store):
    first, second = digests(store, "quotes")
    store.write([chain("2020-01-03", seed=2)], replace=True)
    assert digests(store, "quotes")[0] == first and digests(store, "quotes")[1] != second
    old_year, new_year = digests(store, "prices")
    store.exclude("ABC", "2020-01-02")
    assert digests(store, "prices")[0] == old_year and digests(store, "prices")[1] != new_year


def test_a_calendar_can_be_set_and_unset(store):
    assert store.calendar("ABC") == "auto"
    store.set_calendar("ABC", "xeur")
    assert pickle.loads(pickle.dumps(store)).calendar("ABC") == "XEUR"
    with pytest.raises(InputError, match="no calendar"):
        store.set_calendar("ABC", "Narnia")
    store.set_calendar("ABC", None)
    assert store.calendar("ABC") == "auto"
