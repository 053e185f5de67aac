"""Write pip constraints that hold each dependency at its floor in pyproject.toml."""

import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main(path: Path) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needs = project["dependencies"] + project["optional-dependencies"]["dask"]
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(re.sub(r"(\[.*])?>=", "==", need) + "\n" for need in needs), "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
