"""An experiment's report: the question, its answer and one chart, then the findings, and the rest in an appendix."""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from mesa_dealers import plots
from mesa_dealers._units import Interval
from mesa_dealers.experiments.cautions import blew_up_first
from mesa_dealers.experiments.findings import Findings
from mesa_dealers.experiments.outcome import is_about_bubbles
from mesa_dealers.experiments.treatment import in_other_arms
from mesa_dealers.plots.page import Report
from mesa_dealers.plots.style import panel
from mesa_dealers.policies import Measure, Unit, Words
from mesa_dealers.scenarios.wording import set_up

if TYPE_CHECKING:
    from mesa_dealers.experiments.result import Experiment

OWN = "your own"  # the meaning of what a user's summarize returns
GROUPS = (
    "These are each group's totals at the end, counted from the market's beginning. Profits are on paper, at the last "
    "price. In every run they add up to zero, as the inventories do."
)
_MOST_PAIRS = 10
_NONE = Interval(math.nan, math.nan, math.nan)


class Chart(NamedTuple):
    draw: Callable[..., Axes]
    caption: str


CHARTS = {
    "holding": Chart(plots.holding_chart, "The chance of holding, against the budget, from runs that had no limit."),
    "ranges": Chart(plots.range_chart, "What one real operation may do."),
    "crashes": Chart(plots.crash_chart, "The share of each arm's runs whose price has moved by the crash size."),
    "value": Chart(
        plots.value_chart, "What each treatment trades, and what that does to the daily volatility, with 95% intervals."
    ),
    "effect": Chart(plots.effect_chart, "The mean price less the control's, with its 95% interval."),
    "fan_chart": Chart(plots.fan_chart, "The price in each arm: the median run, and a band that holds 8 runs in 10."),
}


def _all_measures(result: "Experiment") -> dict[str, Measure]:
    """A volume is written in money where there is any, so `amount` would repeat it."""
    return {column: measure for column, measure in result.meanings.items() if measure.name != "amount"}


def _key_measures(result: "Experiment") -> list[str]:
    """What the policies say that their questions need, and the user's own."""
    needed = [
        each.column(policy, name)
        for each in result.policies.values()
        for policy in each.policies
        for name in policy.shown
    ]
    own = [name for name, measure in result.meanings.items() if measure.meaning == OWN]
    first = ["bubble_or_crash"] if is_about_bubbles(result) else []
    return [name for name in dict.fromkeys([*first, *needed, *own]) if name in result.meanings]


def _title(column: str, measure: Measure) -> str:
    return column.removesuffix(measure.name).replace(".", ": ") + (measure.title or measure.name)


def _table(rows: Iterable[tuple[str, Unit, list[Interval]]], columns: list[str], words: Words) -> pd.DataFrame:
    cells = {}
    for title, unit, figures in rows:
        if not all(math.isnan(each.value) for each in figures):
            name, texts = words.row(figures, unit)
            cells[f"{title} ({name})" if name else title] = texts
    return pd.DataFrame.from_dict(cells, orient="index", columns=columns).rename_axis("measure")


def _means_table(result: "Experiment", columns: list[str]) -> pd.DataFrame:
    """Each arm's mean with its interval. A measure that differs between treatments has a row for each."""
    meanings, arms, rows = result.meanings, result.shown_arms, []
    for column in columns:
        title, unit = _title(column, meanings[column]), meanings[column].unit
        owners = [name for name in result.policies if in_other_arms(name, column) in result.runs]
        for owner in owners:
            means = [
                _NONE if arm in owners and arm != owner else result.mean(column, arm, owner).interval for arm in arms
            ]
            rows.append((in_other_arms(owner, title), unit, means))
        if not owners:
            rows.append((title, unit, [result.mean(column, arm).interval for arm in arms]))
    return _table(rows, arms, result.words())


def key_table(result: "Experiment") -> pd.DataFrame:
    return _means_table(result, _key_measures(result))


def group_table(result: "Experiment") -> pd.DataFrame | None:
    """Each group's profit and inventory in each arm, and what each treatment does to them."""
    if result.group_runs is None or blew_up_first(result):
        return None
    table = result.by_group()
    shown = table.loc[result.shown_arms].groupby("group", sort=False)[["dealers", "volume"]].sum().any(axis=1)
    columns = {arm: (arm, "") for arm in result.shown_arms}
    columns |= {f"{name} − control": (name, "_effect") for name in result.policies}

    def cell(group: str, arm: str, name: str) -> Interval:
        return Interval(*table.loc[(arm, group), [name, f"{name}_low", f"{name}_high"]])

    rows = [
        (f"{group}: {name}", unit, [cell(group, arm, name + suffix) for arm, suffix in columns.values()])
        for name, unit in (("profit", Unit.PROFIT), ("inventory", Unit.UNITS))
        for group in shown.index[shown]
    ]
    return _table(rows, list(columns), result.words()).rename_axis("group") if rows else None


def _effects_table(result: "Experiment", pairs: list[tuple[str, str]]) -> pd.DataFrame:
    rows = (
        (_title(column, measure), measure.unit, [result.effect(column, *pair).interval for pair in pairs])
        for column, measure in _all_measures(result).items()
    )
    return _table(rows, [f"{name} − {against}" for against, name in pairs], result.words())


def charts_for(result: "Experiment") -> list[str]:
    """The one that answers the question comes first."""
    treatments = result.policies.values()
    moves_price = any(each.sign for each in treatments)
    names = ["effect", "fan_chart"] if moves_price and not is_about_bubbles(result) else ["fan_chart", "effect"]
    if result.scenario.is_uncertain and next(iter(treatments)).only_moves_price:
        names.insert(0, "ranges")
    if not math.isnan(result.large_move) and not result.runs["daily_volatility"].isna().all():
        names.insert(0, "value")
    if is_about_bubbles(result):
        names.insert(0, "crashes")
    if any(each.has_target for each in treatments):
        names.insert(0 if all(each.has_target for each in treatments) else len(names), "holding")
    return names


def experiment_report(result: "Experiment") -> Report:
    scenario, findings = result.scenario, Findings(result)
    report = Report(f"Experiment: {scenario.name}")

    def draw(name: str) -> None:
        report.figure(name, CHARTS[name].draw(result, ax=panel(9, 4.4)), CHARTS[name].caption)

    lead, *other_charts = charts_for(result)
    report.heading(findings.question)
    report.text(*findings.answer)
    report.warn(*findings.warnings)
    draw(lead)
    report.aside(findings.method[0])
    report.heading("Findings")
    report.text(*findings.paragraphs)
    report.table(key_table(result))
    if (groups := group_table(result)) is not None:
        report.heading("Who gains from whom?")
        report.text(GROUPS)
        report.table(groups)
    report.heading("The set-up")
    report.text(*filter(None, [scenario.description]), *set_up(scenario))

    report.heading("Appendix: more charts")
    for name in other_charts:
        draw(name)
    report.heading("Appendix: every measure")
    report.text(*findings.method[1:])
    report.table(_means_table(result, [*_all_measures(result)]))
    report.text(
        "Each column below is one arm's mean less another's. An interval that includes 0 shows no clear effect."
    )
    report.table(_effects_table(result, [("control", name) for name in result.policies]))
    pairs = [*itertools.combinations(result.policies, 2)][:_MOST_PAIRS]
    if pairs := pairs + [("placebo", name) for name in result.placebo_matches]:
        report.table(_effects_table(result, pairs))
    meanings = {each.title or each.name: (f"“{each.name}”", each.meaning) for each in _all_measures(result).values()}
    report.table(pd.DataFrame(meanings, ["column", "meaning"]).T.rename_axis("measure"))
    return report
