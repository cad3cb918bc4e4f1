import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def data_dir():
    """Third-party maps and logs, which are not part of the project."""
    path = Path(os.environ.get("HULLNAV_DATA", ROOT.parent / "shared" / "data"))
    if not path.is_dir():
        pytest.skip(f"no third-party data at {path}; set HULLNAV_DATA")
    return path


@pytest.fixture(scope="session", autouse=True)
def private_cell_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HULLNAV_CACHE", str(tmp_path_factory.mktemp("cells")))
        yield
