"""`analyze` and `calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mesa_dealers._meanings import MEASURING
from mesa_dealers.cli import output
from mesa_dealers.cli.options import READER_OPTIONS, Flag, Json, Out, also_takes, reader_options
from mesa_dealers.storage import files, formats

if TYPE_CHECKING:
    import pandas as pd

File = Annotated[Path, typer.Argument(help="A tick file: text, JSON, a workbook, Parquet, zip or gzip.")]
DropUnchanged = Annotated[bool, typer.Option(help=MEASURING["drop_unchanged"])]
MaxGap = Annotated[float | None, typer.Option(help=MEASURING["max_gap"])]


def _read(file: Path, options: dict[str, Flag], as_json: bool) -> "pd.DataFrame":
    from mesa_dealers import read_ticks
    from mesa_dealers.analysis.report import source_notes

    ticks = read_ticks(file, **reader_options(options))
    if not as_json:
        output.say(*(note for note in source_notes(ticks) if not note.startswith("WARNING")))  # those were warned of
    return ticks


@also_takes(READER_OPTIONS)
def analyze(
    file: File,
    window: Annotated[int, typer.Option(help=MEASURING["window"])] = 10,
    smooth: Annotated[bool, typer.Option(help=MEASURING["smooth"])] = False,
    tail_fraction: Annotated[float | None, typer.Option(help=MEASURING["tail_fraction"])] = None,
    clock_window: Annotated[float, typer.Option(help=MEASURING["clock_window"])] = 150.0,
    drop_unchanged: DropUnchanged = True,
    max_gap: MaxGap = None,
    out: Out = None,
    as_json: Json = False,
    **options: Flag,
) -> None:
    """Measure a tick file: stylized facts and the market potential."""
    wanted = output.destination(out, "analyze")
    ticks = _read(file, options, as_json)
    import pandas as pd

    from mesa_dealers import analysis
    from mesa_dealers.analysis.report import cleaning_notes, measurements, ticks_report

    facts = analysis.stylized_facts(
        ticks, tail_fraction=tail_fraction, clock_window=clock_window, drop_unchanged=drop_unchanged, max_gap=max_gap
    )
    puck = analysis.puck(facts.series, window, smooth=smooth)
    table = pd.concat([facts.summary(), puck.summary()])
    report = ticks_report(ticks, facts, puck)
    record = {
        **formats.stamp("analysis"),
        **{key: ticks.attrs[key] for key in ("source", "kind", "columns", "notes")},
        "seconds": ticks["time"].iloc[-1],
        "first_price": ticks["price"].iloc[0],
        "last_price": ticks["price"].iloc[-1],
        "counts": facts.counts,
        "summary": table.to_dict("index"),
        "potential": puck.label,
    }
    folder = files.new_folder(wanted)
    report.save(folder)
    files.write_json(folder / "analysis.json", record)
    if as_json:
        return output.show_json(record, folder)
    output.show_table(measurements(facts, puck))
    output.say(*cleaning_notes(facts), puck.explanation, f"The report is {folder / 'report.html'}")


@also_takes(READER_OPTIONS)
def calibrate(
    file: File,
    clock: Annotated[bool | None, typer.Option(help=MEASURING["clock"])] = None,
    trend_noise: Annotated[bool | None, typer.Option(help=MEASURING["trend_noise"])] = None,
    noise: Annotated[float | None, typer.Option(help=MEASURING["noise"])] = None,
    drop_unchanged: DropUnchanged = True,
    max_gap: MaxGap = None,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the random numbers.")] = 0,
    out: Out = None,
    as_json: Json = False,
    **options: Flag,
) -> None:
    """Fit the model to a tick file, and write a scenario."""
    wanted = output.destination(out, "calibrate")
    ticks = _read(file, options, as_json)
    output.load_engines()
    import mesa_dealers

    with output.progress_bar("Fitting") as update:
        result = mesa_dealers.calibrate(
            ticks,
            clock=clock,
            trend_noise=trend_noise,
            noise=noise,
            drop_unchanged=drop_unchanged,
            max_gap=max_gap,
            rng=seed,
            progress=update,
        )
    folder = result.save(wanted)
    if as_json:
        return output.show_json({**result.to_dict(), "file": ticks.attrs}, folder)
    from mesa_dealers.calibration.report import JUDGING

    output.show_table(result.summary(), "Parameters")
    output.say(*result.notes, "", JUDGING)
    output.show_table(result.scorecard.marked().drop(columns="meaning"))
    output.say(result.scorecard.verdict, f"The report, which explains each fact, is {folder / 'report.html'}")
    output.say(f"The market is in {folder / 'scenario.toml'}, with an example of an intervention.")
