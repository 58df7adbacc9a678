import os
from pathlib import Path

import pytest

# Test workers run side by side, and threaded BLAS on tiny matrices only slows them down.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def karlan_list_path():
    path = os.environ.get("POSTSEL_KARLAN_LIST")
    if not path:
        pytest.skip("set POSTSEL_KARLAN_LIST to the Karlan-List microdata (docs/replication.md)")
    return Path(path)
