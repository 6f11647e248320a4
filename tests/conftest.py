import os
from pathlib import Path

os.environ.setdefault("MPLBACKEND", "Agg")

import pytest


def pytest_configure(config):
    if not hasattr(config, "workerinput"):  # compile once, before the workers start
        from mesa_dealers import Market

        Market()


@pytest.fixture
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def real_ticks():
    """A folder of vendors' files, which belong to others and are not part of the project."""
    folder = Path(os.environ.get("MESA_DEALERS_TICKS", Path(__file__).parents[2] / "shared" / "ticks"))
    if not folder.is_dir():
        pytest.skip("no real tick files: set MESA_DEALERS_TICKS to their folder")
    return folder
