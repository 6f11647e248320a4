"""Remake the shipped dollar-yen figures: `python examples/remake_yen.py BARS_FOLDER TICK_FILE`.

The folder holds bars named usdjpy_*.csv and episodes.csv. This rewrites Japan's table of moves and the scenario
`yen_selling`, replays the operation of 31 October 2011, and draws the manual's two pictures.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import typer

from mesa_dealers import Scenario, calibrate, experiment, fit_impact, plots, read_ticks
from mesa_dealers.calibration.market_fit import Calibration
from mesa_dealers.plots.style import panel, png

ROOT = Path(__file__).parents[1]
HOUR = 3600
PROVENANCE = """Japan's operations in dollar-yen; the side and the amount are in dollars
Amounts are the Ministry of Finance's figures as the press reported them at the day's rate
Onsets are model-labelled from the first sharp move and are good to one bar
Moves are changes of the log price in percent in the intended direction; an empty one falls in a weekend
They were measured on public bars from GitHub: rnowotniak/trading and shihming7817/ming and fredco30/botTrading
"""


def three_figures(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: item if key in ("lot", "initial_price") else three_figures(item) for key, item in value.items()}
    if isinstance(value, list):
        return [three_figures(item) for item in value]
    return float(f"{value:.3g}") if isinstance(value, float) else value


def level_and_volatility(files: list[Path], onsets: pd.Series) -> tuple[float, float]:
    """The mean price, and the daily volatility in percent of the hours that no operation disturbed."""
    bars = pd.concat(read_ticks(path).set_index("timestamp")["price"] for path in files)
    moves = 100 * np.log(bars.resample("1h").last()).diff().dropna()
    for onset in onsets:
        moves = moves[(moves.index < onset - pd.Timedelta("1h")) | (moves.index > onset + pd.Timedelta("24h"))]
    return round(bars.mean()), float(moves.std() * np.sqrt(24))


def replay(files: list[Path], episodes: pd.DataFrame, market: Calibration, real: pd.Series, volatility: float) -> None:
    others = episodes[~episodes["time"].str.startswith("2011-10-31")]
    scaled = fit_impact(files, others).scenario(market, "106.6bn", side="buy", price=75.72, volatility=volatility)
    target = {"kind": "government", "side": "buy", "target": 79.2, "stop": "5h"}
    plan = Scenario(
        **{**scaled.to_dict(), "interveners": [target], "money": "$", "price_unit": "yen", "crash_size": 20}
    )
    result = experiment(plan, rng=1)
    ranges, paths = result.ranges(), 75.72 + result.paths["treatment"]
    cost = result.runs.query("arm == 'treatment'")["amount"] / 1e9
    print(f"Replay: ${cost.mean():.0f} billion; 19 runs in 20 within {cost.quantile([0.025, 0.975]).round().tolist()}")
    real = 75.72 * np.exp(real / 100)
    for hours in (1, 2, 4, 8, 12, 24):
        low, high = (75.72 + np.interp(hours * HOUR, ranges.index, ranges[end]) for end in ("noise_low", "noise_high"))
        simulated = np.interp(hours * HOUR, paths.index, paths.mean(axis=1))
        print(f"{hours} h: real {real[hours * HOUR]:.2f}, simulated {simulated:.2f} ({low:.2f} to {high:.2f})")
    ax = plots.fan_chart(result, ax=panel(8, 4))
    ax.plot(real.index / HOUR, real, "o", color="black", label="real")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    (ROOT / "docs/images/replay_2011.png").write_bytes(png(ax, dpi=100))


def main(bars: Path, ticks: Path) -> None:
    files, episodes = sorted(bars.glob("usdjpy_*.csv")), pd.read_csv(bars / "episodes.csv")
    fit, market = fit_impact(files, episodes), calibrate(ticks)
    print(*fit.findings, fit.summary(), sep="\n")
    moves = fit.moves.round(3).rename(columns=lambda seconds: f"move_{seconds / HOUR:g}h").reset_index(drop=True)
    table = pd.concat([episodes[["time", "side", "amount"]], moves, episodes["note"]], axis=1)
    (ROOT / "mesa_dealers/impact/japan.csv").write_text(PROVENANCE + table.to_csv(index=False), encoding="utf-8")

    onsets = pd.to_datetime(episodes["time"])
    price, volatility = level_and_volatility([path for path in files if "2024" in path.name], onsets)
    description = (
        f"Japan sells $20 billion at once. The market is fitted to a day of dollar-yen ticks from 2012, and scaled to "
        f"2024: {price} yen, and {volatility:.2f}% a day. The impact is that of eleven operations from 2010 to 2024."
    )
    keys = three_figures(fit.scenario(market, "20bn", price=price, volatility=volatility).to_dict())
    keys |= {"name": "yen_selling", "description": description, "replicates": 1000, "money": "$", "price_unit": "yen"}
    keys["interveners"][0]["amount"] = "20bn"
    Scenario(**keys).save(ROOT / "mesa_dealers/scenarios/shipped/yen_selling.toml")
    result = experiment(Scenario(**keys), rng=1)
    print(*result.findings, sep="\n")
    (ROOT / "docs/images/yen_selling.png").write_bytes(png(plots.range_chart(result, ax=panel(8, 3.6)), dpi=100))

    calm = level_and_volatility([path for path in files if "2011_10" in path.name], onsets)[1]
    replay(files, episodes, market, fit.moves.loc["2011-10-31 01:00"], calm)


if __name__ == "__main__":
    typer.run(main)
