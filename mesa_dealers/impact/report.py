"""What the report on real operations says."""

from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.figure import Figure

from mesa_dealers import plots
from mesa_dealers._units import duration, money
from mesa_dealers.plots.page import Report
from mesa_dealers.plots.style import panel

if TYPE_CHECKING:
    from mesa_dealers.impact.fit import ImpactFit


def impact_table(fit: "ImpactFit") -> pd.DataFrame:
    table = fit.summary()
    table.loc["half_life", ["value", "error", "low", "high"]] /= 3600
    meanings = [
        f"move in percent after {duration(fit.moves.columns[0])}, for {money(fit.reference_amount)}",
        "the move grows as the amount to this power",
        "share of the first move that stays",
        "hours in which the rest halves",
        "standard deviation of the size between like operations",
    ]
    return table.round(2).assign(determined=table["determined"].map({True: "yes", False: "no"}), meaning=meanings)


def impact_report(fit: "ImpactFit") -> Report:
    report = Report("How far real operations moved the price")
    report.text(*fit.findings)
    report.aside(
        "Brackets hold 95% intervals. Governments choose when to act, and other news comes too, so these are the "
        "moves that followed operations, and no proof of what caused them."
    )
    report.table(impact_table(fit))
    report.heading("Each episode")
    report.figure("episodes", fit.plot(Figure()), "Real paths beside the fit. Gaps are closed markets.")
    report.figure("left_out", plots.left_out(fit, ax=panel(8, 4.5)), "Each episode, predicted from the others.")
    report.table(fit.moves.round(2).rename(columns=lambda seconds: f"% after {duration(seconds)}"))
    report.text(*fit.notes)
    return report
