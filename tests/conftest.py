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
    return outside_data("MESA_DEALERS_TICKS")


def outside_data(variable):
    if not os.environ.get(variable):
        pytest.skip(f"no real data: set {variable} to its folder")
    return Path(os.environ[variable])
