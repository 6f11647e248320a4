"""The two fits that the page makes: the dealers' to ticks, and the impact's to past operations."""

import io
import warnings
from functools import partial

from mesa_dealers import _meanings, plots
from mesa_dealers._parameters import Values
from mesa_dealers.analysis.report import cleaning_notes, source_notes
from mesa_dealers.calibration.market_fit import calibrate
from mesa_dealers.calibration.report import JUDGING, calibration_report
from mesa_dealers.dashboard import widgets
from mesa_dealers.dashboard.forms import Form
from mesa_dealers.dashboard.presets import Preset, paper_market
from mesa_dealers.dashboard.uploads import Fitted, Fitting
from mesa_dealers.impact.episodes import PREFIX
from mesa_dealers.impact.fit import ImpactFit, fit_impact
from mesa_dealers.impact.report import impact_report, impact_table
from mesa_dealers.parallel.workers import Progress
from mesa_dealers.scenarios.scenario import Scenario
from mesa_dealers.ticks import read_ticks


def _fit_ticks(files: list[io.BytesIO], options: Values, progress: Progress) -> Fitted:
    ticks = read_ticks(files[0], **options)
    fit = calibrate(ticks, progress=progress)
    charts = [
        (widgets.chart(partial(plots.scorecard, fit.scorecard)), JUDGING),
        (widgets.picture(lambda figure: plots.calibration(fit, figure=figure)), ""),
    ]
    market = Preset(f"Fitted to {files[0].name}.", paper_market(**fit.parameters))
    notes = [*source_notes(ticks), *cleaning_notes(fit.facts["data"]), *fit.notes]
    tables = [fit.scorecard.marked(), fit.summary()]
    return Fitted([fit.scorecard.verdict], market, partial(calibration_report, fit), charts, tables, notes)


def _market_of(fit: ImpactFit) -> Preset:
    """Two plain dealers at the last price, as volatile as the prices were around the operations."""
    amount = float(fit.episodes["amount"].max())  # the market is the same for any
    price, volatility = float(f"{fit.last_price:.5g}"), float(f"{fit.fitted.noise.walk:.2g}")
    scenario = fit.scenario("yen_selling", amount, price=price, volatility=volatility).to_dict()
    market = Scenario(**{key: scenario[key] for key in ("market", "impact", "money")})
    about = f"Its impact is fitted to {fit.source}, and its volatility is that of the prices around them."
    return Preset(about, market, Form.filled("government", side="sell", amount=fit.reference_amount), "24h")


def _fit_operations(files: list[io.BytesIO], options: Values, progress: Progress) -> Fitted:
    operations, prices = files
    fit = fit_impact(prices, operations, **options)
    progress(1, 2)
    try:
        market = _market_of(fit)
    except ValueError as error:  # the fit is still worth seeing
        warnings.warn(error.args[0], stacklevel=1)
        market = None
    caption = "The largest operations, each predicted from the other campaigns."
    charts = [(widgets.chart(partial(plots.left_out, fit), height=5.4), caption)]
    return Fitted(fit.findings, market, partial(impact_report, fit), charts, [impact_table(fit)], fit.notes)


_READING = {name: meaning for name, meaning in _meanings.READING.items() if name != "where"}  # buttons offer that one
_OF_OPERATIONS = {PREFIX + name: meaning for name, meaning in (_READING | _meanings.OPERATIONS).items()}

TICKS = Fitting(
    "Fit the dealers to a table of times and prices, and see which of its facts the model meets.",
    ("Ticks",),
    _READING,
    (),
    _fit_ticks,
)
OPERATIONS = Fitting(
    "Measure how far past operations moved the price. Give a table of four or more, each with a date, a side and an "
    "amount, as in “2024-04-29, sell, 37bn”, and the daily prices around them.",
    ("Operations", "Prices"),
    _READING | _OF_OPERATIONS | {name: _meanings.FITTING[name] for name in ("bar_time", "episodes_timezone", "money")},
    ("episodes_scale", "episodes_side", "money", "price_column", "bar_time"),
    _fit_operations,
)
