"""Speed and memory of the engines: `python benchmarks/engines.py`, or with the names of some of its parts."""

import importlib.util
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from baselines import compiled_loop, plain_mesa, report, seconds, speed_ratio, two_draws
from strategies import Chartist, Fundamentalist, InPython, Learner

from mesa_dealers import Dealer, Government, Market, Scenario, experiment
from mesa_dealers._parameters import Values

Work = Callable[[int], Market | None]
FULL = {"trend": 1.25, "clock_window": 150, "trend_window": 10}


def running(prepare: Callable[[Market], Any] = id, /, **parameters: Any) -> Callable[[int], Market]:
    def run(ticks: int) -> Market:
        market = Market(**parameters, rng=1)
        prepare(market)
        market.run(ticks)
        return market

    return run


def stepping(ticks: int) -> None:
    market = Market(rng=1)
    for _ in range(ticks):
        market.step()


def compare(work: str, ours: Work, count: int, name: str, theirs: Work, their_count: int) -> None:
    rate, ratio = speed_ratio(ours, count, theirs, their_count)
    report(work, f"{rate:>11,.0f}/s, {ratio:,.{0 if ratio > 100 else 2}f} × {name}")


FITTED: Values = {"spread": 0.00647, "noise": 0.00647, "step_size": 0.00361, "initial_price": 157.0}
FITTED |= {"trend": -0.7, "trend_window": 10, "trend_noise": 4.31, "clock_window": 105.0, "clock_min": 1.68}
FITTED |= {"clock_max": 11.0, "pace_noise": 1.24, "spread_noise": 0.248, "spread_memory": 665.0}


def pairs() -> None:
    many = 5_000_000
    for name, parameters in (("Model-1", {}), ("full model, M = 10", FULL), ("fitted to dollar-yen ticks", FITTED)):
        compare(name, running(**parameters), many, "two draws", two_draws, many)
    compare("Model-1", running(), many, "the compiled loop", compiled_loop, 10_000)
    governments: Values = {
        "a floor at 99.9": {"target": 99.9},
        "an even schedule of 2,000 units, with fading": {"schedule": "even", "budget": 2000, "stop": 50_000},
        "an urgent government": {"urgency": 0.005},
    }
    for name, values in governments.items():
        fading = {"permanence": 0.5, "half_life": 3600} if "schedule" in values else {}
        ours = running(partial(Government, **values), **fading)
        compare(f"2 dealers and {name}", ours, 100_000, "the compiled loop", compiled_loop, 10_000)
    for pressure in (-20, -100, -500):
        ours = running(partial(Government, target=99.9), pressure=pressure)
        work = f"2 dealers and that floor, pressure {pressure}"
        compare(work, ours, 100_000, "the compiled loop", compiled_loop, 10_000)


def deepening() -> None:
    """The same trading with the book that deepens and without it. An order at once is the worst case."""
    book = {"depth": 40, "depth_memory": "5d"}
    cases: dict[str, tuple[int, Values]] = {
        "an even schedule": (2, {"schedule": "even", "budget": 200_000, "stop": 50_000}),
        "an order at once": (2, {"schedule": "at_once", "budget": 10**6}),
        "an urgent government": (2, {"urgency": 0.005}),
        "an even schedule among 100": (100, {"schedule": "even", "budget": 20_000, "stop": 2000}),
    }
    for name, (dealers, values) in cases.items():
        on, off = (running(partial(Government, **values), n_dealers=dealers, **each) for each in (book, {}))
        compare(f"a book that deepens, {name}", on, 200_000, "without it", off, 200_000)


def crowds() -> None:
    cases: list[tuple[int, Values]] = [(count, {}) for count in (10, 100, 1000, 10_000)]
    for count, more in [*cases, (100, {"noise": 0.002}), (1000, {"trend": 1.0})]:
        market = Market(count, **more, rng=1)  # made once: making its agents is no part of trading
        loop = partial(compiled_loop, dealers=count, noise=market.noise)
        work = f"{count:,} dealers" + "".join(f", {name} {value:g}" for name, value in more.items())
        compare(work, market.advance, 100_000, "the compiled loop", loop, 3000 if "noise" in more else 20_000)


def differing() -> None:
    """Each dealer with a strategy of its own."""
    draw = np.random.default_rng(1)
    for kind, count in (
        (Fundamentalist, 2),
        (Fundamentalist, 10),
        (Fundamentalist, 100),
        (Dealer, 100),
        (Dealer, 1000),
    ):
        market = Market(0, rng=1)
        for _ in range(count):
            if kind is Dealer:
                Dealer(market, trend=draw.normal(0, 0.5), spread=draw.uniform(0.008, 0.012))
            else:
                Fundamentalist(market, value=draw.normal(100, 0.01), pull=draw.uniform(0.05, 0.15))
        work = f"{count:,} dealers, " + ("own trends and spreads" if kind is Dealer else "a @compiled forecast()")
        loop = compiled_loop if count == 2 else partial(compiled_loop, dealers=count)  # a default compiles better
        compare(work, market.advance, 100_000, "the compiled loop", loop, 20_000)


def in_python() -> None:
    compare("step(), 2 dealers", stepping, 20_000, "plain Mesa", plain_mesa, 30)
    plain, looking = (running(partial(kind.create_agents, n=2), n_dealers=0) for kind in (InPython, Chartist))
    compare("2 dealers with a Python forecast()", plain, 20_000, "plain Mesa", plain_mesa, 30)
    compare("2 that read the last 20 price changes", looking, 20_000, "the plain forecast()", plain, 20_000)
    if importlib.util.find_spec("gymnasium"):
        compare("a step of the Gymnasium environment", playing(), 6000, "step()", stepping, 20_000)


def playing() -> Callable[[int], None]:
    import gymnasium

    env = gymnasium.make("mesa_dealers.envs:mesa_dealers/Intervention-v0")

    def play(steps: int) -> None:
        """With an order in every step, and with the resets counted in."""
        for step in range(steps):
            if step % 60 == 0:
                env.reset(seed=step)
            env.step(np.array([0.07 * (-1) ** step], np.float32))

    return play


def precision() -> None:
    """How much narrower an effect's interval is than a plain comparison of the same replicates would give."""
    buying = {"kind": "government", "schedule": "even", "budget": 200, "start": 60, "stop": 660}
    purchase = Scenario(name="a scheduled purchase", seconds=1800, interveners=[buying])
    for plan in (purchase, *map(Scenario.load, Scenario.shipped())):
        result = experiment(plan, 100, rng=1)
        moves = result.runs.pivot(index="replicate", columns="arm", values="final_move")
        plain = (moves[result.scenario.treatments[0]] - moves["control"]).sem()
        report(
            f"interval of the last price's effect, {result.scenario.name}",
            f"{plain / result.effect('final_move').error:.1f} × narrower",
        )


def growth() -> None:
    for ticks in (10**6, 10**7):
        tracemalloc.start()
        table = running()(ticks).trades
        peak = tracemalloc.get_traced_memory()[1] / len(table)
        tracemalloc.stop()
        report(f"memory, {ticks:,} trades and their table", f"{peak:.1f} bytes a trade at the peak")
    ratio = speed_ratio(running(), 10**7, lambda ticks: [running()(ticks // 10 + 1) for _ in range(10)], 10**7, 5)[1]
    report("rate of one run of 10⁷, against ten of 10⁶", f"{ratio:.2f} ×")


def whole_process() -> None:
    def python(*arguments: str) -> tuple[float, float]:
        """Wall seconds, and peak megabytes on Linux."""
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            process = subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            assert status == 0
            return time.perf_counter() - start, usage.ru_maxrss / 1024

    imports = "-c", "import mesa, numba, matplotlib.pyplot"
    ratio = statistics.median(python("-m", "mesa_dealers")[0] / python(*imports)[0] for _ in range(5))
    report("simulate, 10⁶ trades, whole process", f"{ratio:.2f} × the time of the imports")
    small, large = (python("-m", "mesa_dealers", "simulate", "--ticks", str(ticks))[1] for ticks in (10**7, 10**8))
    measured = f"{large:.0f} MB, {large / small:.2f} × that of 10⁷"
    report("simulate, peak memory for 10⁸ trades", measured)


def compiling() -> None:
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", "import mesa_dealers; mesa_dealers.Market()"]
        run = partial(subprocess.run, command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, capture_output=True)
        first, later = (seconds(run, time.perf_counter) for _ in range(2))
    report("the first start, which compiles", f"{first:.0f} s, {first / later:.0f} × a later one")
    for kind in (Fundamentalist, Learner):
        market = Market(rng=1)
        kind(market)
        report(f"the first use of {kind.__name__}.forecast()", f"{seconds(market.step, time.perf_counter):.1f} s")


if __name__ == "__main__":
    Market()
    # whole_process comes first, while this process is small: a child's peak memory starts from its parent's.
    for part in (whole_process, compiling, pairs, deepening, crowds, differing, in_python, precision, growth):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
