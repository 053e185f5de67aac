import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def market_files():
    """The folder of real market files, which their vendors' rights keep out of the repository."""
    folder = Path(os.environ.get("HINDVOL_MARKET_FILES", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("needs the real market files; set HINDVOL_MARKET_FILES to their folder")
    return folder
