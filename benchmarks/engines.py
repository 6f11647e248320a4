"""Speed and memory of the engines: `python benchmarks/engines.py`."""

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

from baselines import compiled_loop, plain_mesa, report, seconds, speed_ratio, two_draws

from mesa_dealers import Dealer, Government, Market

FULL = {"trend": 1.25, "clock_window": 150, "trend_window": 10}


class Fundamentalist(Dealer):
    def forecast(self) -> float:
        return 0.1 * (100 - self.model.price)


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


def compare(work: str, ours: Any, count: int, name: str, theirs: Any, their_count: int, target: float) -> None:
    rate, ratio = speed_ratio(ours, count, theirs, their_count)
    report(work, f"{rate:>11,.0f}/s, {ratio:,.{0 if ratio > 100 else 2}f} × {name}", f"≥ {target:g} ×", ratio >= target)


def speeds() -> None:
    many = 5_000_000
    compare("run(), Model-1", running(), many, "two draws", two_draws, many, 0.25)
    compare("run(), full model, M = 10", running(**FULL), many, "our Model-1", running(), many, 0.5)
    compare("run(), Model-1", running(), many, "the compiled loop", compiled_loop, 10_000, 100)
    compare("run(), full model, M = 10", running(**FULL), many, "the compiled loop", compiled_loop, 10_000, 100)
    for dealers, noise, target in ((10, 0.01, 4), (100, 0.01, 3), (10, 0.002, 25), (100, 0.002, 20)):
        loop = partial(compiled_loop, dealers=dealers, noise=noise)
        work, theirs = f"run(), {dealers} dealers, noise {noise}", 30_000 if noise == 0.01 else 3000
        compare(work, running(n_dealers=dealers, noise=noise), 50_000, "the compiled loop", loop, theirs, target)
    governments: dict[str, Any] = {"wandering": {}, "floor": {"target": 99.99}, "urgent": {"urgency": 0.005}}
    for name, values in governments.items():
        ours = running(partial(Government, **values))
        compare(
            f"run(), 2 dealers and a government, {name}", ours, 50_000, "the compiled loop", compiled_loop, 10_000, 10
        )
    compare("step(), 2 dealers", stepping, 20_000, "plain Mesa", plain_mesa, 30, 400)
    own = running(lambda market: Fundamentalist.create_agents(market, 2), n_dealers=0)
    compare("run(), 2 dealers with a Python forecast()", own, 20_000, "plain Mesa", plain_mesa, 30, 400)


def growth() -> None:
    for ticks in (10**6, 10**7):
        tracemalloc.start()
        table = running()(ticks).trades
        peak = tracemalloc.get_traced_memory()[1] / len(table)
        tracemalloc.stop()
        report(f"memory, {ticks:,} trades and their table", f"{peak:.1f} bytes a trade at the peak", "≤ 64", peak <= 64)
    ratio = speed_ratio(running(), 10**7, lambda ticks: [running()(ticks // 10 + 1) for _ in range(10)], 10**7, 5)[1]
    report("rate of one run of 10⁷, against ten of 10⁶", f"{ratio:.2f} ×", "linear", ratio > 0.67)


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
    report("simulate, 10⁶ trades, whole process", f"{ratio:.2f} × the time of the imports", "≤ 3 ×", ratio <= 3)
    small, large = (python("-m", "mesa_dealers", "simulate", "--ticks", str(ticks))[1] for ticks in (10**7, 10**8))
    measured = f"{large:.0f} MB, {large / small:.2f} × that of 10⁷"
    report("simulate, peak memory for 10⁸ trades", measured, "bounded", large < 1.2 * small)


if __name__ == "__main__":
    print(f"Loading the engines took {seconds(Market):.1f} s.")
    whole_process()  # first, while this process is small: a child's peak memory starts from its parent's
    speeds()
    growth()
