"""`impact`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mesa_dealers.cli import output
from mesa_dealers.cli.options import EPISODE_OPTIONS, READER_OPTIONS, Json, Out, also_takes, given, reader_options


@also_takes(READER_OPTIONS | EPISODE_OPTIONS)
def impact(
    episodes: Annotated[str, typer.Option(metavar="FILE", help="A table of operations; or japan.")],
    prices: Annotated[list[Path] | None, typer.Argument(help="Files of ticks or bars. Japan's need none.")] = None,
    horizons: Annotated[str, typer.Option(help="When the moves are measured.")] = "1h,2h,4h,8h,12h,24h",
    bar_time: Annotated[str, typer.Option(help="Whether a bar's time is its start or its end.")] = "start",
    episodes_timezone: Annotated[str | None, typer.Option(help="The episodes' zone (default: --timezone).")] = None,
    amount: Annotated[str | None, typer.Option(help="Predict an operation of this size, such as 20bn.")] = None,
    market: Annotated[
        str | None, typer.Option(metavar="SCENARIO", help="Write that operation as a scenario, in this one's market.")
    ] = None,
    side: Annotated[str, typer.Option(help="The operation's side: buy or sell.")] = "sell",
    price: Annotated[float | None, typer.Option(help="Scale the market to this price.")] = None,
    volatility: Annotated[float | None, typer.Option(help="Scale it to this daily volatility, in percent.")] = None,
    out: Out = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Measure how far past operations moved the price, and give a simulated market that scale."""
    if market and not amount:
        raise ValueError("--market needs --amount: the scale is set for an operation of that size.")
    wanted = output.destination(out, "impact")
    from mesa_dealers import Scenario, fit_impact
    from mesa_dealers._units import duration, with_interval
    from mesa_dealers.impact.report import impact_table

    reading = reader_options(options)
    reading["episodes_timezone"] = episodes_timezone
    fit = fit_impact(prices or None, episodes, horizons=horizons.split(","), bar_time=bar_time, **reading)
    predicted = {seconds: fit.predict(amount, seconds) for seconds in fit.moves.columns} if amount else {}
    moves = {seconds: (move.value, *move.conf_int()) for seconds, move in predicted.items()}
    scenario = None
    if market and amount:
        base = Scenario.load(market)
        if base.dealers:
            raise ValueError(f"{market} has groups of dealers. Name a scenario of equal ones, as calibrate writes.")
        output.load_engines()
        scenario = fit.scenario(base.market, amount, side=side, price=price, volatility=volatility)
        scenario = scenario.model_copy(update={"money": base.money, "price_unit": base.price_unit})
    folder = fit.save(wanted)
    if scenario:
        scenario.save(folder / "scenario.toml")
    if as_json:
        listed = [{"seconds": key, "move": move, "low": low, "high": high} for key, (move, low, high) in moves.items()]
        return output.show_json(given({**fit.to_dict(), "predicted": listed or None}), folder)
    output.say(*fit.findings)
    output.show_table(impact_table(fit))
    output.say(*(note for note in fit.notes if not note.startswith("WARNING")))
    for seconds, (move, low, high) in moves.items():
        output.say(f"{amount} after {duration(seconds)}: {with_interval(move, low, high, '%')}")
    output.say(f"The report is {folder / 'report.html'}")
    if scenario:
        output.say(f"Simulate it: mesa-dealers experiment {folder / 'scenario.toml'}")
