"""What a calibration's report says."""

from typing import Any

from matplotlib.figure import Figure

from mesa_dealers import plots
from mesa_dealers.analysis.report import cleaning_notes
from mesa_dealers.plots.page import Report


def calibration_report(result: Any) -> Report:
    report = Report("Calibration")
    report.heading("Fitted on the first half")
    report.table(result.summary())
    report.text(*result.notes)
    report.heading("Judged on the second half")
    report.text(*cleaning_notes(result.facts["data"]))
    report.table(result.comparison)
    report.figure("distributions", plots.calibration(result, figure=Figure()), "Intervals and price changes.")
    return report
