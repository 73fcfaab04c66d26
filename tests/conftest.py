import os
import sys
from pathlib import Path

# Before NumPy loads: BLAS threads only fight each other in parallel tests.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# The tests start many processes, which should not each compile the sources again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Raven's package puts its executable beside Python, and the environment need not be active.
os.environ["PATH"] += os.pathsep + str(Path(sys.executable).parent)

import pytest  # noqa: E402

from tests.support.needs import unavailable  # noqa: E402

ROOT = Path(__file__).resolve().parent.parent

pytest_plugins = ["tests.support.databases", "tests.support.server", "tests.support.clients"]


def pytest_configure():
    from hypothesis import settings

    settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
    settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """The longest tests, known by their own time limit, go first, so that none is left running alone."""
    items.sort(key=lambda item: item.get_closest_marker("timeout") is None)


@pytest.fixture(scope="session")
def shared_data():
    """Other people's data files, which the repository does not carry."""
    folder = Path(os.environ.get("THALWEG_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        unavailable(f"no real data in {folder}; set THALWEG_TEST_DATA")
    return folder
