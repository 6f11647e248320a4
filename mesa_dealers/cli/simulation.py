"""`simulate`."""

import contextlib
import copy
import math
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mesa_dealers._checks import choice
from mesa_dealers._parameters import checked, checked_length
from mesa_dealers.cli import output
from mesa_dealers.cli.imports import Imports, import_all
from mesa_dealers.cli.options import (
    MARKET_OPTIONS,
    Flag,
    Json,
    Out,
    Seconds,
    Seed,
    Settings,
    Ticks,
    also_takes,
    given,
    settings,
)
from mesa_dealers.parallel import interrupts
from mesa_dealers.storage import files, formats

if TYPE_CHECKING:
    import pandas as pd

    from mesa_dealers import Market

DEFAULT_TICKS = 1_000_000
ANALYSED_TICKS = 2_000_000
_LEAST_BYTES_A_TRADE = 15


@also_takes(MARKET_OPTIONS)
def simulate(
    scenario: Annotated[str | None, typer.Argument(help="A scenario file, or the name of a shipped one.")] = None,
    ticks: Ticks = None,
    seconds: Seconds = None,
    seed: Seed = None,
    out: Out = None,
    file_format: Annotated[str, typer.Option("--format", help="Format of the trades: parquet or csv.")] = "parquet",
    arm: Annotated[str, typer.Option(help="A scenario's arm: control, placebo or a treatment's name.")] = "treatment",
    changes: Settings = None,
    as_json: Json = False,
    imports: Imports = None,
    **flags: Flag,
) -> None:
    """Run one market and measure it.

    The defaults are Model-1 and a million trades. Ctrl-C keeps the trades so far.
    """
    parameters = {name: checked(name, value) for name, value in given(flags).items()}
    choice("--format", file_format, ("parquet", "csv"))
    length = None
    if ticks is not None or seconds is not None:
        ticks, length = checked_length(ticks, seconds)
    wanted = output.destination(out, "simulate")
    from mesa_dealers import Scenario
    from mesa_dealers.experiments import by_group
    from mesa_dealers.market.collector import own_reporters
    from mesa_dealers.market.running import why_stopped

    import_all(imports)
    plan = (Scenario() if scenario is None else Scenario.load(scenario)).with_values(parameters | settings(changes))
    if ticks is None and seconds is None:
        ticks, length = plan.length(DEFAULT_TICKS)
    _check_disk(wanted, ticks or 0)
    output.load_engines()
    market = plan.build(seed, arm)
    market.warns_on_stop = False
    _check_disk(wanted, _foreseen_ticks(copy.deepcopy(market), length) if length else 0)
    at_start = market.parameters
    if market.engine == "direct":
        market.advance(seconds=0)  # it refuses other dealers now, before there is a folder to leave behind
    path = files.new_folder(wanted) / f"trades.{file_format}"
    first, outline, interrupted = _run(market, ticks, length, path)
    stop_reason = why_stopped(market)
    record = {
        **formats.stamp("run"),
        "parameters": at_start,
        "seed": market.seed,
        **({} if scenario is None else {"scenario": plan.to_dict(), "arm": arm}),
        "asked": {"ticks": ticks, "seconds": length},
        "ticks": market.ticks,
        "elapsed": market.elapsed,
        "stop_reason": "Interrupted." if interrupted else stop_reason,
        "trades_file": path.name,
    }
    files.write_json(path.with_name("run.json"), record)
    if interrupted:
        output.warn(f"Interrupted. The {market.ticks:,} trades so far are in {path.parent}")
        if as_json:
            output.show_json(record, path.parent)
        raise typer.Exit(output.INTERRUPTED)
    if stop_reason:
        output.warn(f"The market stopped. {stop_reason}")
    if plan.has_groups:
        files.write_table(path.with_name("groups.csv"), by_group(market).reset_index())
    if own_reporters(market):
        files.write_table(path.with_name("reporters.csv"), market.datacollector.get_model_vars_dataframe())
    periods = [(start, math.inf if stop is None else stop, name) for start, stop, name in plan.periods(arm)]
    halts = market.halts
    if len(halts):
        files.write_table(path.with_name("halts.csv"), halts)
        periods += [(start, stop, "halt") for start, stop, _ in halts.to_numpy()[:1000]]
    is_steady = not (plan.events or plan.interveners or plan.has_own_market)
    _report(market, first, outline, periods, is_steady, record, path.parent, as_json)
    if stop_reason and not market.ticks:
        raise typer.Exit(1)


def _foreseen_ticks(pilot: "Market", seconds: float) -> int:
    """Half of what the first trades' pace would give, leaving out bursts, so that only a clear excess is refused."""
    from mesa_dealers.market.running import go_on

    go_on(pilot, 2000, seconds, seconds)
    moments = pilot.trades["time"].nunique()
    return round(moments * seconds / pilot.elapsed / 2) if pilot.running and pilot.elapsed else 0


def _check_disk(folder: Path, ticks: int) -> None:
    free = shutil.disk_usage(files.nearest_existing(folder)).free
    if ticks * _LEAST_BYTES_A_TRADE > free:
        raise ValueError(
            f"{ticks:,} ticks or more would not fit in the {free / 1e9:,.1f} GB free at {folder}. Ask for fewer."
        )


def _run(
    market: "Market", ticks: int | None, seconds: float | None, path: Path
) -> tuple["pd.DataFrame", "pd.DataFrame", bool]:
    """Stream the trades to disk. Returns the first of them, an outline of all, and whether Ctrl-C ended it."""
    import pandas as pd

    from mesa_dealers.plots.style import thinned
    from mesa_dealers.storage.runs import trade_writer

    first, outline = [], []

    def stop() -> None:
        market.running = False

    def position() -> tuple[float, float]:
        return (market.elapsed, seconds) if seconds else (market.ticks, ticks or 1)

    with (
        interrupts.listening(stop) as signals,
        output.progress_bar("Simulating", position),
        trade_writer(path) as write,
    ):
        for trades in market.stream(ticks, seconds=seconds):
            write(trades)
            if market.ticks <= ANALYSED_TICKS:
                first.append(trades[["time", "price"]].copy())
            outline.append(
                pd.DataFrame(dict(zip(("time", "price"), thinned(trades["time"], trades["price"]), strict=True)))
            )
            if len(outline) > 100:
                outline = [pd.concat(outline).iloc[::4]]
    return pd.concat(first), pd.concat(outline), signals.heard


def _report(
    market: "Market",
    first: "pd.DataFrame",
    outline: "pd.DataFrame",
    periods: list[tuple[float, float, str]],
    steady: bool,
    record: dict[str, Any],
    folder: Path,
    as_json: bool,
) -> None:
    from mesa_dealers import analysis
    from mesa_dealers.analysis.report import MEANINGS, run_figure, tail_notes
    from mesa_dealers.analysis.series import NO_GAPS
    from mesa_dealers.paper.expectations import beside_theory, exact_values
    from mesa_dealers.plots.style import png

    exact = exact_values(market) if steady and not market.stop_reason else {}
    facts = table = puck = None
    try:
        facts = analysis.stylized_facts(first, max_gap=NO_GAPS)
        with contextlib.suppress(ValueError):
            puck = analysis.puck(facts.series, market.trend_window)
        table, notes = beside_theory(facts, puck, exact), tail_notes(facts)
    except ValueError as error:
        notes = [str(error)]
    if len(first) < market.ticks:
        notes.append(f"The measurements are of the first {len(first):,} trades.")
    files.write_bytes(folder / "summary.png", png(run_figure(outline, facts, exact, periods), dpi=100))
    if as_json:
        return output.show_json({**record, "summary": {} if table is None else table.to_dict("index")}, folder)
    output.say(f"{market.ticks:,} trades in {market.elapsed:,.0f} market seconds, with seed {market.seed}.")
    if table is not None:
        output.show_table(table.assign(meaning=[MEANINGS[name] for name in table.index]))
        if table["theory"].isna().any():
            notes.insert(0, "A dash means that theory has no closed form for this market.")
    output.say(*notes, f"Results are in {folder}")
