"""What the report on a fitted market says."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from mesa_dealers._parameters import MARKET
from mesa_dealers.analysis.report import cleaning_notes
from mesa_dealers.plots.page import Report
from mesa_dealers.plots.style import panel

if TYPE_CHECKING:
    from mesa_dealers.calibration.market_fit import Calibration

JUDGING = (
    "The ticks were cut into 20 blocks. A trial fit to every other block is judged here on the blocks between. "
    "“Blocks differ” shows how far those two sets of real ticks are from each other, which no fit can be expected to "
    "beat. The parameters were then fitted to all ticks."
)


def calibration_report(result: "Calibration") -> Report:
    card = result.scorecard
    report = Report(f"A market fitted to {card.source}")
    report.text(card.verdict)
    report.heading("The scorecard")
    report.text(JUDGING)
    report.table(card.marked())
    report.figure("scorecard", card.plot(panel(8, 3.8)), "A fact is met if its dot lies in the band.")
    report.figure("distributions", result.plot(Figure()), "Intervals and price changes.")
    report.heading("The parameters")
    report.table(result.summary().assign(meaning=[MARKET[name].meaning for name in result.parameters]))
    report.text(*result.notes, *cleaning_notes(result.facts["data"]))
    return report
