"""What the report on real operations says."""

from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.figure import Figure

from mesa_dealers import plots
from mesa_dealers._units import DAY, duration, money
from mesa_dealers.plots.page import Report
from mesa_dealers.plots.style import panel

if TYPE_CHECKING:
    from mesa_dealers.impact.fit import ImpactFit


def impact_table(fit: "ImpactFit") -> pd.DataFrame:
    table = fit.summary()
    table.loc["half_life", ["value", "error", "low", "high"]] /= 3600
    table.loc["memory", ["value", "error", "low", "high"]] /= DAY
    meanings = {
        "size": f"move in percent after {duration(fit.law.first)}, for {money(fit.reference_amount, fit.money)}",
        "exponent": "the move grows as the amount to this power",
        "permanence": "share of the move's peak that stays",
        "half_life": "hours in which the rest halves",
        "scatter": "standard deviation of the size between like operations",
        "memory": "trading days in which half of an operation is forgotten",
        "lean": "percent by which the price ran against the bank before it acted",
    }
    determined = table["determined"].map({True: "yes", False: "no"})
    return table.round(2).assign(determined=determined, meaning=table.index.map(meanings))


def impact_report(fit: "ImpactFit") -> Report:
    report = Report(f"How far real operations moved {fit.pair}")
    report.text(*fit.findings)
    report.aside(
        "Brackets hold 95% intervals. Governments choose when to act, and other news comes too, so these are the "
        "moves that followed operations, and no proof of what caused them."
    )
    report.table(impact_table(fit))
    report.heading("The episodes")
    caption = "Real paths beside the fit, for the largest operations if there are many. Gaps are closed markets."
    if "lean" in fit.estimates:
        caption += " The fit's line is the effect alone, and the real moves hold the lean too."
    report.figure("episodes", fit.plot(Figure()), caption)
    report.figure("left_out", plots.left_out(fit, ax=panel(8, 6)), "The same, each predicted from the others.")
    report.table(fit.moves.round(2).rename(columns=lambda seconds: f"% after {duration(seconds)}"))
    report.text(*fit.notes)
    return report
