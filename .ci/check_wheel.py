"""Build the wheel, install it in a new environment, and run the demo away from the checkout."""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")

        def run(*command: str | Path) -> None:
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        run(sys.executable, "-m", "build", "--outdir", "dist", ROOT)
        venv.create(folder / "env", with_pip=True)
        (wheel,) = (folder / "dist").glob("*.whl")
        run(scripts / "python", "-m", "pip", "install", wheel)
        run(scripts / "hindvol", "demo", "-o", "demo")
        if "<img" not in (folder / "demo" / "report.html").read_text(encoding="utf-8"):
            sys.exit("The demo's page has no chart.")
        if not any((folder / "env").rglob("hindvol/py.typed")):
            sys.exit("The wheel lacks py.typed.")
        print(f"{wheel.name} installs, and its demo runs.")


if __name__ == "__main__":
    main()
