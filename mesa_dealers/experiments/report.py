"""An experiment's report: the findings, the set-up, the charts and then the tables."""

from typing import Any

import pandas as pd

from mesa_dealers import plots
from mesa_dealers._units import with_interval
from mesa_dealers.analysis import estimates
from mesa_dealers.experiments.measures import CHANCES, MEASURES
from mesa_dealers.plots.experiments import shown_arms
from mesa_dealers.plots.page import Report
from mesa_dealers.plots.style import panel
from mesa_dealers.scenarios.wording import Wording

_MOVES = ("price_during", "price_after", "drawdown", "final_move")


def _in_units(result: Any, measure: str) -> tuple[float, str]:
    """What a measure is multiplied by in a table, and its unit then."""
    words, scenario = Wording(result.scenario), result.scenario
    if measure in CHANCES:
        return 100, "%"
    if not words.in_money:
        return 1, ""
    if measure in _MOVES:
        return 100 / words.initial_price, "%"
    if measure in ("profit", "unwound_profit", "amount"):
        return 1 if measure == "amount" else 1 / words.initial_price, scenario.money
    return 1, ""


def _shown_measures(result: Any) -> list[str]:
    hidden = [] if Wording(result.scenario).in_money else ["amount"]
    return [name for name in result.measures if name not in hidden and result.runs[name].notna().any()]


def means_table(result: Any) -> pd.DataFrame:
    """Each arm's mean with its interval, the control first."""

    def cell(measure: str, arm: str) -> str:
        (scale, unit), mean, values = _in_units(result, measure), result.mean(measure, arm), result.values(measure, arm)
        numbers = (mean.value, *mean.conf_int())
        if measure in CHANCES and not pd.isna(values).any():
            numbers = estimates.chance_of(values)
        return _written(numbers, scale, unit)

    columns = {arm: {name: cell(name, arm) for name in _shown_measures(result)} for arm in shown_arms(result)}
    return pd.DataFrame(columns).rename_axis("measure")


def effects_table(result: Any, pairs: list[tuple[str, str]]) -> pd.DataFrame:
    columns = {}
    for treatment, against in pairs:
        rows = result.summary(against, treatment).loc[_shown_measures(result)].dropna(subset="effect")
        columns[f"{treatment} − {against}"] = {
            name: _written((row["effect"], row["low"], row["high"]), *_in_units(result, name))
            for name, row in rows.iterrows()
        }
    return pd.DataFrame(columns).rename_axis("measure")


def _written(numbers: tuple[float, ...], scale: float, unit: str) -> str:
    value, low, high = (scale * each for each in numbers)
    return "–" if pd.isna(value) else with_interval(value, low, high, unit, large=True, most=4 if unit == "%" else 6)


def experiment_report(result: Any) -> Report:
    scenario, treatments = result.scenario, list(result.policies)
    report = Report(f"Experiment: {scenario.name}")
    report.heading("Findings")
    report.text(*result.findings)
    report.aside(result.notes[0])
    report.heading("The set-up")
    report.text(*filter(None, [scenario.description]), *Wording(scenario).set_up())
    report.heading("Charts")
    if scenario.impact:
        report.figure("ranges", plots.range_chart(result, ax=panel(9, 4.6)), "What one real operation may do.")
    report.figure(
        "fan_chart",
        plots.fan_chart(result, ax=panel(9, 4.6)),
        "The price in each arm. The line is the median run, and the band holds 8 runs out of 10.",
    )
    report.figure(
        "effect",
        plots.effect_chart(result, ax=panel(9, 4.2)),
        "The effect itself: the mean price less the control's, with its 95% interval. The dealers' random moves are "
        "known, so they are taken out.",
    )
    if any(policy.defence for policy in result.policies.values()):
        report.figure(
            "holding",
            plots.holding_chart(result, ax=panel(9, 4.2)),
            "The chance that the target holds, against the budget, from runs that had no limit.",
        )
    report.heading("Each arm")
    report.table(means_table(result))
    report.heading("Effects")
    report.text("Each column is one arm's mean less another's. An interval that includes 0 shows no clear effect.")
    report.table(effects_table(result, [(name, "control") for name in treatments]))
    pairs = [(later, earlier) for k, later in enumerate(treatments) for earlier in treatments[:k]]
    if pairs := pairs[:10] + [(treatments[0], "placebo")] * ("placebo" in shown_arms(result)):
        report.table(effects_table(result, pairs))
    report.text(*result.notes[1:])
    report.heading("Measures")
    meanings = {name: MEASURES.get(name, "your own") for name in _shown_measures(result)}
    report.table(pd.Series(meanings, name="meaning").rename_axis("measure").to_frame())
    return report
