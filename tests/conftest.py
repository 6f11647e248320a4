import os

os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from helpers import outside_data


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
    return outside_data("MESA_DEALERS_TICKS")
