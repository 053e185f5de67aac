"""On Linux the command line forks a report's workers, where a test's own process spawns them."""

import os
import subprocess
import sys

import pytest

from tests.cli.commands import invoke
from tests.reports.markets import stored

PROGRAM = """
import os
from hindvol.cli import main

os.sched_getaffinity = lambda process: {0, 1}
os.register_at_fork(after_in_parent=lambda: os.write(2, b"forked\\n"))
main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_it_writes_the_page_of_one_process(tmp_path, monkeypatch):
    store = stored(tmp_path / "store", 0.5, tables=["prices", "quotes"])
    command = [
        "report",
        "SIM",
        "--store",
        store,
        "--sections",
        "variance,skew,skew-swap,tails,noise",
    ]
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, *command, "-o", tmp_path / "forked.html"],
        capture_output=True,
        check=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert done.stderr.count(b"forked\n") == 2  # one to fit the smiles, and a worker
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: {0})
    assert invoke(*command, "-o", tmp_path / "alone.html").exit_code == 0
    assert (tmp_path / "forked.html").read_bytes() == (tmp_path / "alone.html").read_bytes()
