"""What a report on ticks says."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mesa_dealers import plots
from mesa_dealers.analysis.facts import StylizedFacts
from mesa_dealers.analysis.potential import Puck
from mesa_dealers.analysis.tails import Tail
from mesa_dealers.plots.page import Report
from mesa_dealers.plots.style import panel

MEANINGS = {
    "mean_interval": "mean seconds between ticks",
    "interval_variation": "their standard deviation over their mean; 1 if ticks come at random",
    "interval_autocorrelation": "above 0 if a long wait tends to follow a long one",
    "mean_abs_change": "mean size of a price change",
    "change_autocorrelation": "above 0 if a rise tends to follow a rise",
    "volatility_clustering": "above 0 if a large change tends to follow a large one",
    "tail_exponent": "the lower, the more often very large changes come; about 3 in most markets",
    "b": "the pull back to the recent mean price",
    "b_above": "b while the price is above that mean",
    "b_below": "b while it is below",
    "implied_trend": "the dealers' trend that would give this b",
}


def measurements(facts: StylizedFacts, puck: Puck) -> pd.DataFrame:
    return pd.concat([facts.summary(), puck.summary()]).assign(meaning=pd.Series(MEANINGS))


def source_notes(ticks: pd.DataFrame) -> list[str]:
    """What `read_ticks` saw, used and guessed."""
    about = ticks.attrs
    columns = ", ".join(f"{role} = {name}" for role, name in about["columns"].items())
    mids = " A quote's price is its mid." if about["kind"] == "quotes" else ""
    return [f"{about['source']}: {len(ticks):,} {about['kind']}. Columns: {columns}.{mids}", *about["notes"]]


def cleaning_notes(facts: StylizedFacts) -> list[str]:
    counts = facts.counts
    notes = [
        f"Repeated timestamps: {counts['repeated_times']:,}, which count as intervals of 0. "
        f"Unchanged prices: {counts['unchanged_prices']:,}, {'dropped' if counts['unchanged_dropped'] else 'kept'}. "
        f"Gaps over {counts['max_gap']:,.0f} s: {counts['gaps']:,}, left out with the price change across them. "
        f"That leaves {counts['used']:,} intervals and price changes."
    ]
    return notes + tail_notes(facts)


def tail_notes(facts: StylizedFacts) -> list[str]:
    tail = facts.estimates["tail_exponent"]
    if not isinstance(tail, Tail):
        return ["The largest price changes take too few values for a tail exponent."]
    doubt = " It rises further out, so the tail is no power law at this cut." if tail.steepens else ""
    cut = f"the largest {tail.count:,} changes ({tail.fraction:.2%})"
    bias = "includes" if facts.tail_fraction is None else "leaves out"
    return [f"The tail exponent is Hill's estimate on {cut}. Its error {bias} the bias of that cut.{doubt}"]


def run_figure(
    trades: pd.DataFrame,
    facts: StylizedFacts | None,
    exact: dict[str, Any],
    periods: Iterable[tuple[float, float, str]],
) -> Figure:
    figure = Figure(figsize=(11, 7 if facts else 4), layout="constrained")
    slots = figure.subplot_mosaic("AA;BC" if facts else "A")
    plots.prices(trades, periods=periods, ax=slots["A"])
    if facts:
        plots.interval_distribution(facts, theory=exact.get("interval_survival"), ax=slots["B"])
        plots.change_distribution(
            facts, theory=exact.get("change_survival"), slope=exact.get("tail_exponent"), ax=slots["C"]
        )
    return figure


def ticks_report(ticks: pd.DataFrame, facts: StylizedFacts, puck: Puck) -> Report:
    report = Report(f"Ticks of {ticks.attrs['source']}")
    report.text(*source_notes(ticks), *cleaning_notes(facts))
    report.heading("Measurements")
    report.text("Errors allow for dependence between ticks; low and high bound a 95% interval.")
    report.table(measurements(facts, puck))
    report.text(puck.explanation)
    report.heading("Time")
    report.figure("price", plots.prices(ticks, ax=panel()), "The price.")
    report.figure("dense_and_sparse", plots.dense_and_sparse(ticks, ax=panel()), "Dense and sparse spells of ticks.")
    report.figure("time_of_day", plots.time_of_day(facts, ax=panel()), "Activity by time of day, on the file's clock.")
    drawn = plots.interval_distribution(facts, ax=panel())
    report.figure("interval_distribution", drawn, "The distribution of intervals.")
    drawn = plots.normalized_intervals(facts, ax=panel())
    report.figure("normalized_intervals", drawn, "Intervals over their recent mean. The paper finds these exponential.")
    report.figure("spectrum", plots.spectrum(facts, ax=panel()), "The spectrum of activity.")
    report.heading("Price changes")
    tail = facts.estimates["tail_exponent"]
    drawn = plots.change_distribution(facts, slope=tail.value if isinstance(tail, Tail) else None, ax=panel())
    report.figure("change_distribution", drawn, "Their distribution.")
    if isinstance(tail, Tail):
        report.figure("hill", plots.hill(tail, ax=panel()), "The Hill plot. A power law shows as a level stretch.")
    report.figure("autocorrelation", plots.autocorrelation(facts, ax=panel()), "Autocorrelations.")
    report.figure("diffusion", plots.diffusion(facts, ax=panel()), "Diffusion against lag.")
    report.figure("potential", plots.potential(puck, ax=panel()), "The market potential. A bowl is stable.")
    drawn = plots.rolling_b(puck, span=puck.span, ax=panel())
    report.figure("rolling_b", drawn, "The potential's coefficient over time.")
    return report
