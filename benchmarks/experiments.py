"""An experiment's time against that of its bare runs, on one core: `python benchmarks/experiments.py [NAME…]`.

A bare run builds one arm's market and runs it to the end. The experiment also forks, samples prices, takes its
measures, closes positions in a copy, and runs a target again without its budget where that ran out.
"""

import statistics
import sys
from functools import partial

from baselines import report, seconds

from mesa_dealers import Scenario, experiment

ROUNDS = 5
SECONDS_A_ROUND = 0.7


def purchase(length: str, **market: float) -> Scenario:
    buying = {"kind": "government", "schedule": "even", "budget": 200, "start": 60, "stop": 660}
    name = f"a purchase, {market.get('n_dealers', 2)} dealers, {length}"
    return Scenario(name=name, seconds=length, market=market, interveners=[buying])


def bare_runs(plan: Scenario, replicates: int) -> int:
    ticks = 0
    for seed in range(replicates):
        for arm in plan.arms:
            market = plan.build(seed, arm)
            market.warns_on_stop = False
            market.run(seconds=plan.seconds)
            ticks += market.ticks
            market.close()
    return ticks // (replicates * len(plan.arms))


def measure(plan: Scenario) -> None:
    """What an experiment does only once, such as its pilots, is spread over the scenario's own replicates."""
    experiment(plan, 2, rng=0, workers=1)
    ticks = bare_runs(plan, 2)
    count = max(round(SECONDS_A_ROUND / seconds(partial(bare_runs, plan, 1)) / 2), 4)
    ratios = []
    for seed in range(ROUNDS):
        few, more = (seconds(partial(experiment, plan, each, rng=seed, workers=1)) for each in (2, 2 + count))
        whole = few + (more - few) / count * (plan.replicates - 2)
        ratios.append(whole / (seconds(partial(bare_runs, plan, count)) / count * plan.replicates))
    report(f"{plan.name}, {ticks:,} trades a run", f"{statistics.median(ratios):.2f} × its bare runs")


if __name__ == "__main__":
    plans = [*map(Scenario.load, Scenario.shipped()), *map(purchase, ("30min", "24h")), purchase("12min", n_dealers=10)]
    for plan in plans:
        if not sys.argv[1:] or any(name in plan.name for name in sys.argv[1:]):
            measure(plan)
