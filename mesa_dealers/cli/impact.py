"""`impact`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mesa_dealers._meanings import FITTING
from mesa_dealers.cli import output
from mesa_dealers.cli.options import EPISODE_OPTIONS, READER_OPTIONS, Json, Out, also_takes, given, reader_options


@also_takes(READER_OPTIONS | EPISODE_OPTIONS)
def impact(
    episodes: Annotated[
        str, typer.Option(metavar="FILE", help="A table of operations; or japan, japan_timed or japan_all.")
    ],
    prices: Annotated[list[Path] | None, typer.Argument(help="Ticks, bars or daily prices. Japan's need none.")] = None,
    horizons: Annotated[str | None, typer.Option(help=FITTING["horizons"])] = None,
    bar_time: Annotated[str, typer.Option(help=FITTING["bar_time"])] = "start",
    episodes_timezone: Annotated[str | None, typer.Option(help=FITTING["episodes_timezone"])] = None,
    pair: Annotated[str | None, typer.Option(help=FITTING["pair"])] = None,
    money: Annotated[str | None, typer.Option(help=FITTING["money"])] = None,
    amount: Annotated[str | None, typer.Option(help="Predict an operation of this size, such as 20bn.")] = None,
    after: Annotated[
        list[str] | None, typer.Option(metavar="AGO=AMOUNT", help="An operation before that one, such as 2d=39bn.")
    ] = None,
    market: Annotated[
        str | None, typer.Option(metavar="SCENARIO", help="Write that operation as a scenario, in this one's market.")
    ] = None,
    side: Annotated[str, typer.Option(help=FITTING["side"])] = "sell",
    price: Annotated[float | None, typer.Option(help=FITTING["price"])] = None,
    volatility: Annotated[float | None, typer.Option(help=FITTING["volatility"])] = None,
    out: Out = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Measure how far past operations moved the price, and give a simulated market that scale."""
    if (market or after) and not amount:
        raise ValueError(f"{'--market' if market else '--after'} needs --amount, the size of the operation.")
    if market and after:
        raise ValueError("--after is for the prediction alone. Leave it out, and give the scenario a schedule.")
    if any("=" not in each for each in after or ()):
        raise ValueError("--after takes the trading time since an operation and its amount, such as 2d=39bn.")
    wanted = output.destination(out, "impact")
    from mesa_dealers import Scenario, fit_impact
    from mesa_dealers._units import duration, with_interval
    from mesa_dealers.impact.findings import wrong_way
    from mesa_dealers.impact.report import impact_table

    reading = reader_options(options)
    reading |= {"episodes_timezone": episodes_timezone, "bar_time": bar_time, "pair": pair, "money": money}
    fit = fit_impact(prices or None, episodes, horizons=horizons.split(",") if horizons else None, **reading)
    earlier = [(ago, size) for ago, _, size in (each.partition("=") for each in after or ())]
    predicted = {seconds: fit.predict(amount, seconds, earlier) for seconds in fit.moves.columns} if amount else {}
    if wrong_way(fit):
        predicted = {}
    moves = {seconds: (move.value, *move.conf_int()) for seconds, move in predicted.items()}
    scenario = None
    if market and amount:
        base = Scenario.load(market)
        output.load_engines()
        level = base.market_parameters().get("initial_price", 100)
        if price is None and fit.last_price and not level / 2 < fit.last_price < 2 * level:
            price = float(f"{fit.last_price:.5g}")
        scenario = fit.scenario(base, amount, side=side, price=price, volatility=volatility)
        if price is None:  # at another price it may well be another currency
            scenario = scenario.model_copy(update={"money": fit.money or base.money, "price_unit": base.price_unit})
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
