"""Hold the fast engines against theory and the reference engine, over a random range of markets.

`python benchmarks/verify.py` prints a row for each comparison and draws Q–Q plots. It exits with 1 if any
differs by more than chance allows.
"""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import exact_results
import numpy as np
import pandas as pd
import typer
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import optimize
from strategies import Fundamentalist, Importer, Learner, Taking

from mesa_dealers import Market, Scenario, sweep, theory
from mesa_dealers._parameters import Values
from mesa_dealers.analysis.estimates import mean_of
from mesa_dealers.storage.files import new_folder, write_table

SIGMAS = 4.5
LEVELS = np.concatenate([np.linspace(0.02, 0.98, 25), [0.99, 0.995]])
MOMENTS = ("interval", "interval_squared", "size", "size_squared")
RUN_TICKS, BATCH = 20_000, 64
Draw = np.random.Generator


def _wall(draw: Draw, low: float, high: float) -> float:
    """A step size at which default dealers are so many moves from a trade."""
    return 0.5 / draw.uniform(low, high)


def _unequal(draw: Draw) -> Values:
    dealers = [
        {"spread": draw.uniform(0.007, 0.013), "noise": draw.uniform(0.005, 0.02), "trend": draw.uniform(-1, 1)}
        for _ in range(draw.integers(2, 6))
    ]
    return {"market": {"step_size": _wall(draw, 20, 40), "trend_window": int(draw.integers(1, 10))}, "dealers": dealers}


def _clock(draw: Draw) -> Values:
    bounds = {"clock_min": draw.uniform(0.22, 0.3), "clock_max": draw.uniform(0.35, 0.5)}
    return {"market": {"clock_window": draw.uniform(0.5, 3), **bounds, "trend": draw.uniform(-0.8, 0.8)}}


def _government(draw: Draw, **more: Any) -> Values:
    government = {
        "kind": "government",
        "side": str(draw.choice(["buy", "sell"])),
        "start": draw.uniform(0, 500),
        **more,
    }
    return {"market": {"step_size": _wall(draw, 20, 40), "trend": draw.uniform(-0.5, 0.5)}, "interveners": [government]}


def _floor(draw: Draw) -> Values:
    keys = _government(draw, side="buy", target=100.0, budget=int(draw.integers(500, 2000)))
    keys["events"] = [{"kind": "shock", "at": float(at), "size": -0.01} for at in range(5, 8000, 5)]
    return keys


def _events(draw: Draw) -> Values:
    events: list[Values] = [
        {"kind": "daily_cycle", "profile": [1.0, draw.uniform(0.7, 1.3)], "day": draw.uniform(2, 4)},
        {"kind": "join", "at": 2000.0, "name": "visitor"},
        {"kind": "leave", "at": 3000.0, "group": "visitor"},
        {"kind": "change", "at": 5000.0, "trend": draw.uniform(-0.8, 0.8)},
    ]
    return {"market": {"step_size": _wall(draw, 38, 42)}, "events": events}


def _stabilizer(draw: Draw) -> Values:
    stabilizer = {"kind": "stabilizer", "strength": draw.uniform(0, 2), "max_position": int(draw.integers(2, 30))}
    return {"market": {"step_size": _wall(draw, 20, 40), "trend": draw.uniform(0, 0.8)}, "interveners": [stabilizer]}


def _schedule(draw: Draw) -> Values:
    keys = _government(draw, schedule="even", budget=int(draw.integers(1000, 4000)), stop=7000.0)
    keys["market"] |= {
        "step_size": _wall(draw, 33, 40),
        "permanence": draw.uniform(0, 0.8),
        "half_life": draw.uniform(5, 200),
    }
    return keys


def _deepening(draw: Draw) -> Values:
    keys = _schedule(draw)
    keys["market"] |= {"depth": draw.uniform(5, 100), "depth_memory": draw.uniform(20, 500)}
    keys["interveners"].append({"kind": "government", "side": "sell", "urgency": draw.uniform(0.002, 0.02)})
    return keys


def _far_floor(draw: Draw) -> Values:
    keys = _government(draw, side="buy", target=99.9)
    keys["market"]["step_size"] = _wall(draw, 33, 40)
    return keys


def _conditions(draw: Draw, dealers: int) -> Values:
    keys = _government(draw, side="buy", target=99.9)
    keys["market"] |= {
        "n_dealers": dealers,
        "pace_noise": draw.uniform(0.4, 0.8),
        "spread_noise": draw.uniform(0.1, 0.3),
    }
    keys["market"] |= {"spread_memory": 5.0, "step_size": _wall(draw, 35, 45)}
    return keys


def _breaker(draw: Draw) -> Values:
    breaker = {"kind": "circuit_breaker", "width": draw.uniform(0.04, 0.08), "pause": draw.uniform(0.5, 2)}
    return {"market": {"step_size": _wall(draw, 33, 40), "trend": draw.uniform(0, 1)}, "interveners": [breaker]}


def _mixed_crowd(draw: Draw) -> Values:
    groups = [
        {"count": int(draw.integers(30, 200)), "spread": draw.uniform(0.008, 0.012), "trend": draw.uniform(-50, 50)}
        for _ in range(3)
    ]
    buyer = {"kind": "government", "schedule": "even", "budget": 1000, "stop": 10.0}
    return {"market": {"step_size": _wall(draw, 20, 40)}, "dealers": groups, "interveners": [buyer]}


def _pressed_floor(draw: Draw) -> Values:
    keys = _government(draw, side="buy", target=99.98)
    keys["market"] |= {"step_size": _wall(draw, 33, 40), "pressure": -draw.uniform(20, 200)}
    return keys


def _crowd_that_differs(draw: Draw) -> Values:
    own = {"spread": {"uniform": [0.008, 0.012]}, "trend": {"normal": [0, draw.uniform(5, 30)]}}
    return {"market": {"step_size": _wall(draw, 20, 40)}, "dealers": [{"count": int(draw.integers(100, 400)), **own}]}


def _own_forecasts(draw: Draw, count: int) -> Values:
    believers = {"kind": Fundamentalist, "count": count, "value": {"normal": [100, 0.01]}, "pull": draw.uniform(0.1, 1)}
    learners = {"kind": Learner, "count": count, "memory": {"uniform": [0.5, 0.9]}, "trend": draw.uniform(0, 0.5)}
    return {"market": {"step_size": _wall(draw, 33, 40)}, "dealers": [believers, learners]}


def _takers(draw: Draw) -> Values:
    takers = [
        {"kind": kind, "units": int(draw.integers(20, 60)), "gap": draw.uniform(40, 80)} for kind in (Taking, Importer)
    ]
    fading = {"permanence": draw.uniform(0, 0.8), "half_life": draw.uniform(5, 200)}
    return {"market": {"n_dealers": 1, "step_size": _wall(draw, 33, 40), **fading}, "dealers": takers}


KINDS: dict[str, Callable[[Draw], Values]] = {
    "pair at the nearest wall": lambda draw: {"market": {"step_size": _wall(draw, 31.1, 32), "trend_noise": 0.4}},
    "clock": _clock,
    "unequal dealers": _unequal,
    "crowd": lambda draw: {"market": {"n_dealers": int(draw.integers(10, 100)), "step_size": _wall(draw, 20, 50)}},
    "coarse step": lambda draw: {"market": {"n_dealers": int(draw.integers(2, 6)), "step_size": _wall(draw, 1, 6)}},
    "urgent government": lambda draw: _government(draw, urgency=draw.uniform(0.002, 0.02)),
    "floor": _floor,
    "stabiliser": _stabilizer,
    "events": _events,
    "schedule, fading": _schedule,
    "floor, mostly far": _far_floor,
    "conditions, 2": lambda draw: _conditions(draw, 2),
    "conditions, 4": lambda draw: _conditions(draw, 4),
    "circuit breaker": _breaker,
    "mixed crowd": _mixed_crowd,
    "large crowd": lambda draw: {
        "market": {"n_dealers": int(draw.integers(2000, 4000)), "step_size": _wall(draw, 20, 40)}
    },
    "book that deepens": _deepening,
    "floor under pressure": _pressed_floor,
    "crowd that differs": _crowd_that_differs,
    "own forecasts, a pair": lambda draw: _own_forecasts(draw, 1),
    "own forecasts, a crowd": lambda draw: _own_forecasts(draw, 40),
    "dealers who take quotes": _takers,
}


def summarize(market: Market) -> dict[str, float]:
    trades = market.trades
    row: dict[str, float] = {}
    for name, values in (("interval", trades["interval"]), ("size", trades["change"].abs())):
        row |= {name: values.mean(), f"{name}_squared": (values**2).mean()}
        row |= {f"{name} {k}": value for k, value in enumerate(np.quantile(values, LEVELS))}
    return row


def sample(keys: Values, engine: str, draw: Draw, error: float) -> pd.DataFrame:
    """Independent runs, until the means of the intervals and the sizes are known to that relative error."""
    table = pd.DataFrame()
    while table.empty or max(table[name].sem() / table[name].mean() for name in ("interval", "size")) > error:
        more = sweep(
            {"engine": engine}, BATCH, ticks=RUN_TICKS, scenario=Scenario(**keys), summarize=summarize, rng=draw
        )
        assert more["error"].isna().all() and more["stop_reason"].isna().all(), more.iloc[0]
        table = pd.concat([table, more])
    return table


def exact(noise: float) -> pd.DataFrame:
    """Model-1's continuum values, as two equal runs."""
    row = {f"interval{tag}": theory.interval_moment(k, noise=noise) for k, tag in ((1, ""), (2, "_squared"))}
    row |= {"size": theory.change_moment(1), "size_squared": theory.change_moment(2)}
    laws = {"interval": lambda x: theory.interval_survival(x, noise=noise), "size": theory.change_survival}
    for name, survival in laws.items():
        for k, level in enumerate(LEVELS):
            row[f"{name} {k}"] = optimize.brentq(lambda x, f=survival, p=level: f(x) - 1 + p, 0, 20 * row[name])
    return pd.DataFrame([row, row])


def compare(name: str, truth: pd.DataFrame, fast: dict[str, pd.DataFrame], slots: Sequence[Axes]) -> list[Values]:
    rows = []
    for engine, table in fast.items():
        row: Values = {"market": name, "engine": engine, "trades": len(table) * RUN_TICKS}
        for moment in MOMENTS:
            ours, theirs = mean_of(table[moment].to_numpy()), mean_of(truth[moment].to_numpy())
            row[moment] = ours.value / theirs.value - 1
            row[f"{moment}_error"] = math.hypot(ours.error, theirs.error) / theirs.value
        row["passed"] = all(abs(row[moment]) <= SIGMAS * row[f"{moment}_error"] for moment in MOMENTS)
        cells = "  ".join(f"{row[moment]:+.2%} ±{row[f'{moment}_error']:.2%}" for moment in MOMENTS)
        print(f"{name:<40}{engine:<11}{cells}  {'ok' if row['passed'] else 'DIFFERS'}", flush=True)
        rows.append(row)
    for ax, quantity, label in zip(slots, ("interval", "size"), ("interval (s)", "|ΔP| (price units)"), strict=True):
        columns = [f"{quantity} {k}" for k in range(len(LEVELS))]
        for (engine, table), marker in zip(fast.items(), "o+x", strict=False):
            ax.plot(truth[columns].mean(), table[columns].mean(), marker, fillstyle="none", label=engine)
        ax.axline((0, 0), slope=1, color="black", linewidth=0.6)
        ax.set(title=name, xlabel=f"{'exact' if len(truth) == 2 else 'reference'} {label}", ylabel="engine's quantile")
        ax.legend()
    return rows


def main(
    seed: int = 1, rounds: int = 1, bias: float = 0.005, only: str = "", out: Path = Path("results/verify")
) -> None:
    """Each round draws one market of each kind. Runs go on until a relative `bias` in a mean would fail.

    With `only`, just the kinds whose names hold that text are run.
    """
    draw, rows = np.random.default_rng(seed), []
    error = bias / (SIGMAS + 1) / math.sqrt(2)
    against_theory = {0.01: ("direct", "leap", "reference"), 0.0005: ("direct", "leap")}
    height = math.ceil((len(against_theory) + rounds * len(KINDS)) / 2)
    figure = Figure(figsize=(15, 3 * height), layout="constrained")
    slots = iter(figure.subplots(height, 4).reshape(-1, 2))
    print(f"{'market':<40}{'engine':<11}relative bias in ⟨I⟩, ⟨I²⟩, ⟨|ΔP|⟩ and ⟨ΔP²⟩")
    if only in "exact results":
        rows += exact_results.check(seed)
    for noise, engines in against_theory.items() if only in "Model-1" else ():
        fast = {engine: sample({"market": {"noise": noise}}, engine, draw, error) for engine in engines}
        rows += compare(f"Model-1, noise {noise}: theory", exact(noise), fast, next(slots))
    for number in range(1, rounds + 1):
        for kind, make in ((kind, make) for kind, make in KINDS.items() if only in kind):
            keys = make(np.random.default_rng([seed, number, len(kind)]))
            engines = ("auto",) if "crowd" in kind else ("auto", "leap")  # for a crowd the two are the same
            fast = {engine: sample(keys, engine, draw, error) for engine in engines}
            rows += compare(f"{kind} {number}", sample(keys, "reference", draw, error), fast, next(slots))
    for unused in slots:
        for ax in unused:
            ax.remove()
    folder = new_folder(out)
    write_table(folder / "verify.csv", pd.DataFrame(rows))
    figure.savefig(folder / "qq.png", dpi=100)
    print(f"{sum(row['passed'] for row in rows)} of {len(rows)} comparisons agree. The Q–Q plots are in {folder}")
    raise typer.Exit(int(not all(row["passed"] for row in rows)))


if __name__ == "__main__":
    typer.run(main)
