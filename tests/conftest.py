import gc
import os
from pathlib import Path

import pytest

# As the command line does, and before numpy loads: test workers would fight over BLAS threads.
for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")
gc.set_threshold(50_000)


def pytest_collection_finish():
    """The libraries are loaded and will stay, so the collector need not search them again."""
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and tools beside the repository."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs ../shared")
    return folder
