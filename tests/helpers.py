import os
import socket
import time
from pathlib import Path

import numpy as np
import pytest

from mesa_dealers import Market
from mesa_dealers.analysis import estimates

ROOT = Path(__file__).parents[1]
SIGMAS = 4.5


def trades(ticks, rng=1, **parameters):
    market = Market(**parameters, rng=rng)
    market.run(ticks)
    return market.trades


def mean(values):
    return estimates.mean(np.asarray(values, float))


def assert_near(estimate, exact, sharper_than=None):
    """`sharper_than` is the relative error that the test has to be able to see."""
    assert abs(estimate.value - exact) <= SIGMAS * estimate.error, f"{estimate} against {exact}"
    if sharper_than:
        assert SIGMAS * estimate.error < sharper_than * abs(exact)


def assert_same_mean(first, second):
    first, second = mean(first), mean(second)
    assert abs(first.value - second.value) <= SIGMAS * np.hypot(first.error, second.error), f"{first} against {second}"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def outside_data(variable):
    if not os.environ.get(variable):
        pytest.skip(f"no real data: set {variable} to its folder")
    return Path(os.environ[variable])


def in_python(cls):
    return type(cls.__name__, (cls,), {"forecast": lambda self: cls.forecast(self)})
