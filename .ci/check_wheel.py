"""Fail unless a wheel holds the postsel package, all of it and nothing else."""

import sys
from pathlib import Path
from zipfile import ZipFile

DATA = {"postsel/py.typed", "postsel/cli/example.toml"}
packed = {name for name in ZipFile(sys.argv[1]).namelist() if ".dist-info/" not in name}
expected = {path.as_posix() for path in Path("postsel").rglob("*.py")} | DATA
if packed != expected:
    sys.exit(f"The wheel and the package differ in: {sorted(packed ^ expected)}")
