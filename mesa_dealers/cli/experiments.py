"""`paper`, `experiment` and `sweep`."""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mesa_dealers._checks import number_or_text, suggestion
from mesa_dealers._parameters import FIGURES, as_seed, moment
from mesa_dealers._units import read_amount, read_seconds, with_interval
from mesa_dealers.cli import output
from mesa_dealers.cli.imports import Imports, import_all
from mesa_dealers.cli.options import (
    MARKET_OPTIONS,
    Json,
    Out,
    Scheduler,
    Seconds,
    Seed,
    Settings,
    Ticks,
    Workers,
    also_takes,
    given,
    settings,
    typed_value,
)
from mesa_dealers.cli.scenario_flags import scenario_from_flags
from mesa_dealers.storage import files, formats

if TYPE_CHECKING:
    import pandas as pd

_MOST_VALUES = 100_000
_SHIPPED = ", ".join(sorted(path.stem for path in Path(__file__).parents[1].glob("scenarios/shipped/*.toml")))


def paper(seed: Seed = None, out: Out = None, as_json: Json = False) -> None:
    """Reproduce the paper's figures and check its claims."""
    wanted = output.destination(out, "paper")
    output.load_engines()
    from mesa_dealers.paper.claims import FAILED, Paper
    from mesa_dealers.paper.figures import NEEDS_DATA, paper_report

    study = Paper(as_seed(seed))
    with output.progress_bar("Reproducing the paper"):
        report = paper_report(study)
    folder = files.new_folder(wanted)
    report.save(folder)
    claims = study.claims
    record = {
        **formats.stamp("claims"),
        "seed": study.seed,
        "claims": claims.to_dict("records"),
        "needs_data": NEEDS_DATA,
    }
    files.write_json(folder / "claims.json", record)
    if as_json:
        output.show_json(record, folder)
    else:
        output.show_table(claims.drop(columns="note"))
        output.say(*claims.loc[claims["verdict"] == "corrected", "note"].unique())
        output.say(f"Seed {study.seed}. The report is {folder / 'report.html'}")
    if (claims["verdict"] == FAILED).any():
        raise typer.Exit(1)


@contextlib.contextmanager
def _resumable(folder: Path) -> Iterator[None]:
    was_new = not folder.exists() or not any(folder.iterdir())
    try:
        yield
    except KeyboardInterrupt:
        output.warn(f"Interrupted. Finished runs are saved. Resume with the same command and --out {folder}")
        raise typer.Exit(output.INTERRUPTED) from None
    except ValueError as error:
        # Work that was refused before its first run leaves nothing behind.
        if was_new and not isinstance(error, files.FolderTaken) and not (folder / "runs.jsonl").exists():
            for name in ("design.json", "sweep.json", ".lock"):
                (folder / name).unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                folder.rmdir()
        raise


def experiment(
    scenario: Annotated[
        str | None, typer.Argument(help=f"A scenario file, or one of {_SHIPPED}. Without one, give --policy.")
    ] = None,
    replicates: Annotated[int | None, typer.Option(help="Runs of each arm (default: the scenario's).")] = None,
    changes: Settings = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: Json = False,
    policies: Annotated[
        list[str] | None,
        typer.Option("--policy", help='An intervener, as in "side=sell amount=5bn". It may be given more than once.'),
    ] = None,
    seconds: Seconds = None,
    like: Annotated[str | None, typer.Option(help="Start from a shipped market: dollar_yen.")] = None,
    price: Annotated[float | None, typer.Option(help=FIGURES["price"].meaning)] = None,
    volatility: Annotated[float | None, typer.Option(help=FIGURES["volatility"].meaning)] = None,
    impact: Annotated[
        tuple[float, str] | None,
        typer.Option(metavar="PERCENT AMOUNT", help="The move that an amount makes at once, as in 1.0 2bn."),
    ] = None,
    follow: Annotated[Path | None, typer.Option(metavar="FILE", help="Real prices for the market to follow.")] = None,
    first: Annotated[str | None, typer.Option("--from", metavar="DATE", help="Their first date or year.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DATE", help="Their last date or year.")] = None,
    price_column: Annotated[str | None, typer.Option(help="Their column, if the file has several.")] = None,
    money: Annotated[str | None, typer.Option(help="What amounts are in, such as $.")] = None,
    price_unit: Annotated[str | None, typer.Option(help="What prices are in, such as pesos.")] = None,
    imports: Imports = None,
) -> None:
    """Compare interventions with a control, and write a report. After Ctrl-C the same command resumes."""
    wanted = output.destination(out, "experiment")
    import mesa_dealers

    import_all(imports)
    market = given({"like": like, "price": price, "volatility": volatility, "impact": impact})
    units = given({"money": money, "price_unit": price_unit})
    values = given({"seconds": seconds}) | settings(changes)
    history = given({"file": follow, "from": first, "to": last, "price_column": price_column})
    if history and not follow:
        raise ValueError("--from, --to and --price-column pick from real prices. Name their file with --follow.")
    if scenario is None:
        plan = scenario_from_flags(policies or [], market, units | given({"follow": history or None}), values)
    elif policies or like or follow:
        raise ValueError("A scenario has its own market and policies. Give either it, or --policy and a market.")
    else:
        plan = mesa_dealers.Scenario.load(scenario).model_copy(update=units)
        plan = plan.with_values(market | values) if market or values else plan
    output.load_engines()
    for folder in files.numbered(wanted):
        if folder.is_file() or (folder / "experiment.json").exists():  # only unfinished work is resumed
            continue
        with (
            contextlib.suppress(files.FolderTaken),
            _resumable(folder),
            output.progress_bar("Running replicates") as update,
        ):
            result = mesa_dealers.experiment(
                plan, replicates, rng=seed, workers=workers, scheduler=scheduler, out=folder, progress=update
            )
            break
    if scenario is None:
        plan.model_copy(update={"replicates": result.replicates, "seed": result.seed}).save(folder / "scenario.toml")
    if as_json:
        return output.show_json(result.to_dict(), folder)
    from mesa_dealers.experiments.report import group_table, key_table

    output.say(*(f"{paragraph}\n" for paragraph in [result.question, *result.findings]))
    output.show_table(key_table(result))
    if (groups := group_table(result)) is not None:
        output.show_table(groups, "Who gains from whom?")
    output.say(*result.notes, f"The report is {folder / 'report.html'}")


def _axis(text: str) -> tuple[tuple[str, ...], list[tuple[Any, ...]]]:
    """Parameters that are joined by + move together."""
    names, lists = zip(*map(_values, re.split(r"\+(?=\s*[^\W\d][^=,+]*=)", text)), strict=True)
    if len(set(map(len, lists))) > 1:
        counts = " and ".join(str(len(values)) for values in lists)
        raise ValueError(f"{' and '.join(names)} move together, but have {counts} values. Give each as many.")
    return names, list(zip(*lists, strict=True))


def _values(text: str) -> tuple[str, list[Any]]:
    name, equals, values = text.partition("=")
    name = name.strip().replace("-", "_")
    if not (equals and name and values.strip()):
        raise ValueError(f"{text!r} is not NAME=VALUES. Write, say, trend=0,0.5,1 or trend=0:1:0.25.")
    if ":" not in values:
        return name, [typed_value(value) for value in values.split(",")]
    bounds = [number_or_text(part) for part in values.split(":")]
    read = read_amount if name.rpartition(".")[2] in ("lot", "amount", "budget", "depth") else read_seconds
    bounds = [read(bound) for bound in bounds]
    numeric = len(bounds) == 3 and all(isinstance(bound, int | float) for bound in bounds) and bounds[2]
    if not (numeric and 0 <= (bounds[1] - bounds[0]) / bounds[2] < _MOST_VALUES):
        raise ValueError(f"{text!r} is not FIRST:LAST:STEP with at most {_MOST_VALUES:,} values, as in 0:1:0.25.")
    first, last, step = bounds
    return name, [round(first + k * step, 12) for k in range(math.floor((last - first) / step + 1e-9) + 1)]


@also_takes(MARKET_OPTIONS)
def sweep(
    grid: Annotated[
        list[str],
        typer.Argument(
            help="NAME=VALUES for each parameter: trend=0,0.5,1 or trend=0:1:0.25 or government.budget=10,100. "
            "Join those that move together with +, as in bulls.count=0,5,10+bears.count=10,5,0."
        ),
    ],
    scenario: Annotated[str | None, typer.Option(help="The scenario to vary: a file or a shipped name.")] = None,
    replicates: Annotated[int, typer.Option(help="Runs at each point of the grid.")] = 10,
    ticks: Ticks = None,
    seconds: Seconds = None,
    plot: Annotated[str | None, typer.Option(help="The column to draw (default: rms_change, or final_price).")] = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder for the results. The same command resumes in it.")
    ] = None,
    as_json: Json = False,
    imports: Imports = None,
    **parameters: Any,
) -> None:
    """Run a grid of parameters, with a row for each run."""
    axes = dict(map(_axis, grid))
    names = [name for together in axes for name in together]
    if len(axes) < len(grid) or len({*names, *given(parameters)}) < len(names) + len(given(parameters)):
        raise ValueError("A parameter is given twice. List all its values once, with commas.")
    folder = output.destination(out, "sweep")
    import mesa_dealers
    from mesa_dealers.experiments import by_group
    from mesa_dealers.experiments.groups import FIGURES as GROUP_FIGURES
    from mesa_dealers.experiments.summaries import COLUMNS, reported
    from mesa_dealers.plots.style import panel, png

    import_all(imports)
    plan = (mesa_dealers.Scenario() if scenario is None else mesa_dealers.Scenario.load(scenario)).with_values(
        given(parameters)
    )
    plot = plot or ("final_price" if plan.interveners else "rms_change")
    columns = [*COLUMNS, "ticks", "elapsed"]
    if plan.interveners:
        prefixes = ["", *(f"{each.name}." for name in plan.treatments for each in plan.policies(name))]
        columns += [prefix + name for prefix in prefixes for name in ("volume", "profit", "halts", "time_halted")]
    if plan.has_groups and plot not in columns:
        market = plan.build(0, "control")
        groups = [*by_group(market).index, *plan.group_names, *(each.name for each in plan.policies(None))]
        columns += [*(f"{group}.{name}" for group in groups for name in GROUP_FIGURES), *reported(market)]
    if plot not in columns:
        raise ValueError(f"--plot: there is no column {plot!r}. {suggestion(plot, columns)}")
    output.load_engines()
    folder = folder if out else files.new_folder(folder)
    with _resumable(folder), output.progress_bar("Sweeping") as update:
        table = mesa_dealers.sweep(
            axes, replicates, ticks=ticks, seconds=None if seconds is None else moment("seconds", seconds),
            scenario=plan, rng=seed,
            workers=workers, scheduler=scheduler, out=folder, progress=update,
        )  # fmt: skip
    failed = table["error"].dropna()
    if plot in table:
        files.write_bytes(folder / "sweep.png", png(mesa_dealers.plots.sweep_result(table, plot, ax=panel())))
    if as_json:
        output.show_json({"seed": table.attrs["seed"], "runs": table.to_dict("records")}, folder)
    else:
        _show_means(table, names, plot, folder)
    if len(failed):
        output.warn(f"{len(failed)} run(s) failed. The first: {failed.iloc[0]}")
        raise typer.Exit(1)


def _show_groups(table: "pd.DataFrame") -> None:
    from mesa_dealers.experiments.groups import by_group, groups_of_columns

    if len(groups_of_columns(table)) > 1:
        means = by_group(table).query("volume > 0 or dealers > 0")
        shown = means[[]].assign(
            **{
                name: [with_interval(*row) for row in means[[name, f"{name}_low", f"{name}_high"]].to_numpy().tolist()]
                for name in ("inventory", "profit")
            }
        )
        title = "Who gains from whom? Means with 95% intervals" + " (first 60 rows)" * (len(shown) > 60)
        output.show_table(shown.reset_index().head(60), title)


def _show_means(table: "pd.DataFrame", axes: list[str], plot: str, folder: Path) -> None:
    shown = [
        name for name in dict.fromkeys((plot, "mean_interval", "drawdown", "b", "volume", "halts")) if name in table
    ]
    groups = table.groupby(axes, dropna=False, sort=False)
    means = groups[shown].mean().assign(stopped=groups["stop_reason"].count()).reset_index()
    output.show_table(means.head(40), "Means over the replicates" + " (first 40 points)" * (len(means) > 40))
    _show_groups(table)
    output.say(f"{len(table):,} runs, with seed {table.attrs['seed']}. The table is {folder / 'sweep.csv'}")
