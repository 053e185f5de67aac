"""A real SIGINT to a command's process group, as a terminal sends it."""

import os
import signal
import subprocess
import sys
import threading

import pytest

from hindvol.data import Store
from tests.cli.commands import invoke
from tests.data.downloads.cboe_server import EXPIRING, cboe_server

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs process groups")

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}

# Each process loads this first. It stops where it is told to, and says so on standard output.
PAUSE = """
import os, sys, time

def pause(event, arguments):
    if event == "import" and arguments[0] == {module!r} and {condition}:
        os.write(1, b"paused\\n")
        try:
            time.sleep(60)
        except KeyboardInterrupt:
            raise ImportError("as a compiled module does") from None

sys.addaudithook(pause)
os.sched_getaffinity = lambda process: {{0, 1}}
"""


def start(folder, *arguments):
    paths = [str(folder), *filter(None, [os.environ.get("PYTHONPATH")])]
    return subprocess.Popen(
        [sys.executable, "-m", "hindvol", *map(str, arguments), "--store", folder / "store"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths), "HINDVOL_DEBUG": ""} | ONE_THREAD,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def assert_ends_with_one_line(process):
    os.killpg(process.pid, signal.SIGINT)
    try:
        # The pipes stay open for as long as any worker lives.
        _, errors = process.communicate(timeout=30)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        raise
    assert (errors, process.returncode) == (b"Interrupted.\n", -signal.SIGINT)


@pytest.mark.parametrize("module", ["click", "numpy"])
def test_during_the_imports(tmp_path, module):
    (tmp_path / "sitecustomize.py").write_text(PAUSE.format(module=module, condition=True))
    process = start(tmp_path, "ls")
    assert process.stdout.readline() == b"paused\n"
    assert_ends_with_one_line(process)


# A process that has another thread spawns its workers.
WHILE_SPAWNING = PAUSE.format(module="numpy", condition="'--multiprocessing-fork' in sys.orig_argv")
WHILE_SPAWNING += """
import threading
threading.Thread(target=time.sleep, args=[60], daemon=True).start()
"""
WHILE_FORKING = PAUSE.format(module="a fork", condition=True)
WHILE_FORKING += """
os.register_at_fork(after_in_child=lambda: pause("import", ["a fork"]))
"""
only_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.mark.parametrize(
    "program",
    [
        pytest.param(WHILE_SPAWNING, id="spawn"),
        pytest.param(WHILE_FORKING, id="fork", marks=only_linux),
    ],
)
def test_while_a_reports_workers_start(tmp_path, program):
    light = "simulate --years 1 --tables prices,vs_curves --store"
    assert invoke(light, tmp_path / "store").exit_code == 0
    (tmp_path / "sitecustomize.py").write_text(program)
    process = start(tmp_path, "report", "SIM", "-o", tmp_path / "page.html")
    assert process.stdout.readline() == b"paused\n"
    assert_ends_with_one_line(process)
    assert not (tmp_path / "page.html").exists()


def test_while_threads_wait_for_a_server(tmp_path, monkeypatch):
    asked = threading.Event()
    with cboe_server(monkeypatch) as server:
        server.faults["VIX_History.csv"] = [lambda _: (asked.set(), server.stopping.wait())]
        period = ["--from", EXPIRING["start"], "--to", EXPIRING["end"]]
        process = start(tmp_path, "fetch", "SPX", "--timeout", 600, *period)
        assert asked.wait(60)
        assert_ends_with_one_line(process)
        assert Store(tmp_path / "store").catalog().empty
        assert invoke("fetch SPX", *period, "--store", tmp_path / "store").exit_code == 0
