import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data_folder():
    """The folder of third-party data files, which the project may not ship."""
    folder = os.environ.get("MFBVAR_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MFBVAR_DATA does not name the data folder")
    return Path(folder)
