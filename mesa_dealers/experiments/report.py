"""What an experiment's report says."""

from typing import Any

import pandas as pd

from mesa_dealers import plots
from mesa_dealers.plots.page import Report
from mesa_dealers.plots.style import panel


def experiment_report(result: Any, meanings: dict[str, str]) -> Report:
    report = Report(f"Experiment: {result.scenario.name}")
    report.text(*filter(None, [result.scenario.description]), *result.notes)
    report.figure("fan_chart", plots.fan_chart(result, ax=panel(9, 5)), "The arms share their history up to the start.")
    report.heading("Treatment against control")
    report.table(result.summary())
    report.heading("Treatment against placebo")
    report.text("The placebo is an ordinary dealer present for the same time. Any extra dealer changes a market.")
    report.table(result.summary("placebo"))
    report.heading("Measures")
    report.table(pd.Series(meanings, name="meaning").rename_axis("measure").to_frame())
    return report
