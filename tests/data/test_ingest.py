import hashlib

import pytest

from hindvol import InputError
from hindvol.data import Store, ingest
from tests.data.store.rows import chain, contents, files_of, prices


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "files").mkdir()
    for day in range(2, 6):
        text = f"date,close\n2024-01-0{day},{100 + day}\n2024-01-08,{day}\n2024-01-1{day},0\n"
        (folder / f"{day}.csv").write_text(text, encoding="utf-8")
    return folder


def test_files_take_effect_in_their_order_and_are_accounted_for(folder, tmp_path):
    store, calls = Store(tmp_path / "store"), []
    result = ingest(folder, store, symbol="ABC", progress=lambda *call: calls.append(call))
    assert result.summary()[["files", "new", "conflicts", "dropped"]].iloc[0].tolist() == [
        4,
        5,
        3,
        4,
    ]
    assert calls[-1] == (4, 4)
    assert store.read("prices", "ABC")["close"].tolist() == [102, 103, 104, 105, 2]
    hashes = [hashlib.sha256(file.read_bytes()).hexdigest() for file in sorted(folder.iterdir())]
    assert store.inputs("ABC")["sha256"].tolist() == hashes
    ingest(folder, store, symbol="ABC", replace=True)
    assert store.read("prices", "ABC")["close"].iloc[-1] == 5


def test_one_bad_file_stores_nothing(folder, tmp_path):
    (folder / "9.csv").write_text("no table here", encoding="utf-8")
    with pytest.raises(InputError, match=r"9\.csv"):
        ingest(folder, tmp_path / "store", symbol="ABC")
    assert files_of(tmp_path / "store") == {}


def test_a_folder_that_holds_the_store_can_be_ingested_twice(folder):
    store = Store(folder / "store")
    ingest(folder, store, symbol="ABC")
    store.cache_dir.mkdir()
    (store.cache_dir / "derived.parquet").write_bytes(b"not market data")
    before = files_of(store.path)
    assert ingest(folder, store, symbol="ABC").summary()["files"].item() == 4
    assert files_of(store.path) == before


def test_a_store_that_lost_its_manifest_is_rebuilt_from_its_table_folders(tmp_path):
    old, new = Store(tmp_path / "old"), Store(tmp_path / "new")
    old.write([prices([1, 2, 3, 4]), chain("2020-01-02", symbol="A.B", quote_minute=600)])
    expected = contents(old)
    (old.path / "hindvol-store.json").unlink()
    ingest(old.path, new)
    assert contents(new) == expected


def test_no_files_is_an_error(tmp_path):
    with pytest.raises(InputError, match="nothing to ingest"):
        ingest([], tmp_path)


def test_cboes_futures_folders_overlap_and_their_account_stays_short(market_files, tmp_path):
    result = ingest([market_files / "vx-2004-2014", market_files / "vx-2013-2026"], tmp_path)
    counts = result.summary().iloc[0]
    assert (counts["files"], counts["conflicts"]) == (516, 1)
    assert counts["unchanged"] > 2000
    assert "2013-05-28" in result.conflicts["key"].item()
    assert len(repr(result).splitlines()) < 15
