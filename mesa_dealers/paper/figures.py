"""The paper's figures, and the report that holds them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mesa_dealers import analysis, plots, theory
from mesa_dealers.paper.claims import AGREES_WITHIN, REGIMES, STEP_ERROR, Paper
from mesa_dealers.plots.page import Report
from mesa_dealers.plots.style import BLUE, COLOURS, GREEN, GREY, ORANGE, RED, THEORY, axes, canvas, finish, panel

NEEDS_DATA = (
    "The daily pattern of dollar-yen trades",
    "The ten minutes of dense and sparse dollar-yen trades",
    "The real intervals beside Model-2's",
    "The real price changes beside Model-3's",
)
_SPREAD = 0.01


def quote_diagram(paper: Paper, *, ax: Axes | None = None) -> Axes:
    """Two dealers' bids and asks until they trade."""
    ax = axes(ax)
    start, price = 0.0, 100.0
    for number, walk in enumerate(paper.walks(3)):
        time = start + walk["time"]
        for dealer, (side, colour) in enumerate(((1, BLUE), (-1, ORANGE)), 1):
            mid = price + walk["centre"] + side * walk["gap"] / 2
            for offset, dashes, name in ((_SPREAD / 2, "-", "ask"), (-_SPREAD / 2, ":", "bid")):
                label = None if number else f"dealer {dealer}: {name}"
                ax.plot(time, mid + offset, color=colour, linestyle=dashes, linewidth=1, label=label)
        start, price = time.iloc[-1], price + walk["centre"].iloc[-1]
        ax.plot(start, price, "*", color="black", markersize=11, zorder=5, label=None if number else "trade")
    ax.ticklabel_format(useOffset=False)
    ax.margins(y=0.25)
    finish(ax, "time (s)", "price", None).legend(loc="upper center", ncols=3, fontsize="small", edgecolor="none")
    return ax


def walk_plane(walks: Mapping[str, pd.DataFrame], *, ax: Axes | None = None) -> Axes:
    """Walks in the ΔG–D plane, from the origin to a wall."""
    ax = axes(ax)
    for (name, walk), colour in zip(walks.items(), COLOURS, strict=False):
        label = f"{name}: I = {walk['time'].iloc[-1]:.2f} s"
        ax.plot(walk["centre"], walk["gap"], color=colour, linewidth=0.7, label=label)
        ax.plot(walk["centre"].iloc[-1], walk["gap"].iloc[-1], "o", color=colour, zorder=5)
    for wall in (-_SPREAD, _SPREAD):
        ax.axhline(wall, color="black", linewidth=1.5, label="wall: a trade" if wall > 0 else None)
    ax.plot(0, 0, "k+", markersize=10)
    reach = 1.15 * max(0.008, *(walk["centre"].abs().max() for walk in walks.values()))
    ax.set(xlim=(-reach, reach), ylim=(-0.011, 0.016), yticks=np.linspace(-_SPREAD, _SPREAD, 5))
    ax.locator_params(axis="x", nbins=5)
    finish(ax, "move of the centre ΔG (price units)", "gap between the mids D (price units)", None)
    ax.legend(loc="upper center", ncols=2, fontsize="small", edgecolor="none")
    return ax


def regimes(paper: Paper, *, figure: Figure | None = None) -> Figure:
    """The price as d changes, and the potential over the last 500 trades of each regime."""
    figure = canvas(figure, 12, 6.5)
    slots = figure.subplot_mosaic("PPPP;abcd")
    top = plots.prices(paper.regimes, by="tick", ax=slots["P"])
    for k, (name, key) in enumerate(zip(REGIMES, "abcd", strict=True)):
        top.axvspan(1000 * k + 500, 1000 * k + 1000, color=GREY, alpha=0.15, linewidth=0)
        top.text(1000 * k + 750, 1.02, name, transform=top.get_xaxis_transform(), ha="center")
        fit = analysis.puck(paper.regimes["price"].iloc[1000 * k + 490 : 1000 * k + 1000], 10)
        plots.potential(fit, asymmetric=key == "d", ax=slots[key]).set_title(name, fontsize="medium", loc="right")
    limits = np.array([slots[key].get_ylim() for key in "abcd"])
    for key in "abcd":
        slots[key].set_ylim(limits.min(), limits.max())
    return figure


def bubble(paper: Paper, *, ax: Axes | None = None) -> Axes:
    """How far the price has moved, in the first runs and in the median run, at the paper's d and beyond it."""
    ax = axes(ax)
    for (trend, runs), colour in zip(paper.bubbles.items(), (BLUE, RED), strict=True):
        paths = pd.concat([pd.Series(run).cumsum().abs().cummax() for run in runs], axis=1).ffill()
        ax.semilogy(paths.index + 1, paths.iloc[:, :8], color=colour, linewidth=0.5, alpha=0.4)
        ax.semilogy(
            paths.index + 1, paths.median(axis=1), color=colour, linewidth=2, label=f"d = {trend:g}: median of 40"
        )
    ticks = np.arange(100, 1001)
    ax.semilogy(ticks, np.exp(0.004 * ticks) - 1, label="the paper's curve for d = 2", **THEORY)
    ax.set_ylim(bottom=0.01)
    return finish(ax, "tick n", "largest move from P(0) so far (price units)", "upper left")


def _measured(ax: Axes, points: Mapping[float, analysis.Estimate], label: str, colour: str = BLUE) -> None:
    values, errors = np.array([(point.value, 2 * point.error) for point in points.values()]).T
    ax.errorbar(list(points), values, errors, fmt="o", color=colour, markersize=5, capsize=2, label=label, zorder=6)


def b_against_trend(paper: Paper, *, ax: Axes | None = None) -> Axes:
    ax = axes(ax)
    _measured(ax, paper.b_against_trend, "simulated, M = 10")
    ax.plot([-1.7, 1.7], [theory.puck_coefficient(d) for d in (-1.7, 1.7)], label=r"$-d\,(L/c)^2$", **THEORY)
    return finish(ax, "trend coefficient d (1/s)", "PUCK coefficient ⟨b⟩")


def diffusion_against_trend(paper: Paper, *, ax: Axes | None = None) -> Axes:
    ax = axes(ax)
    for window, colour, last in ((1, BLUE, 1.3), (10, GREEN, 1.56)):
        trends = np.linspace(-1.2, last, 80)
        ax.plot(trends, [theory.diffusion_ratio(d, window) for d in trends], color=colour, label=f"exact, M = {window}")
        points = {d: ratio for (d, m), ratio in paper.diffusion.items() if m == window}
        _measured(ax, points, f"simulated, M = {window}", colour)
    ax.plot(trends, [theory.paper_diffusion_ratio(d) for d in trends], label="the paper's law", **THEORY)
    return finish(ax, "trend coefficient d (1/s)", r"diffusion ratio $\sigma_d/\sigma_0$")


def interval_against_dealers(paper: Paper, *, ax: Axes | None = None) -> Axes:
    ax = axes(ax)
    _measured(ax, paper.interval_against_dealers, "simulated")
    counts = range(2, 121)
    ax.loglog(counts, [theory.mean_interval(n_dealers=n) for n in counts], label=r"$L^2/2(N-1)c^2$", **THEORY)
    return finish(ax, "number of dealers N", "mean interval (s)")


def paper_report(paper: Paper) -> Report:
    report = Report("Solvable stochastic dealer models, reproduced")
    report.text(
        "The simulations of Yamada, Takayasu, Ito and Takayasu, “Solvable Stochastic Dealer Models for Financial "
        f"Markets”, with L = c = Δp = 0.01 and seed {paper.seed}."
    )
    report.heading("Claims")
    report.text(
        f"A value holds if it is within {AGREES_WITHIN:g} standard errors of the measured one, plus {STEP_ERROR:.1%} "
        "for the discrete step. “Corrected” means that the exact value holds and the paper's does not."
    )
    report.table(paper.claims)
    _models(report, paper)
    report.heading("The market potential")
    caption = "Four regimes and their potentials. In (d), d has the trend's sign. 500 trades give only a rough b."
    report.figure("regimes", regimes(paper, figure=Figure()), caption)
    report.figure("b_against_trend", b_against_trend(paper, ax=panel()), "The PUCK coefficient against d.")
    drawn = diffusion_against_trend(paper, ax=panel())
    report.figure("diffusion", drawn, "Diffusion against d. Bars are two standard errors.")
    drawn = bubble(paper, ax=panel())
    report.figure("bubble", drawn, "Bubbles at M = 10. The paper's run at d = 2 is not a typical one.")
    drawn = interval_against_dealers(paper, ax=panel())
    report.figure("dealers", drawn, "The mean interval against the number of dealers.")
    report.heading("Not reproducible without data")
    report.text(
        "These need the paper's private EBS data. `mesa-dealers analyze` and `calibrate` draw them for your own ticks."
    )
    report.table(pd.DataFrame({"figure": NEEDS_DATA}))
    return report


def _models(report: Report, paper: Paper) -> None:
    one, two, three = paper.model_1, paper.model_2, paper.model_3
    facts = {name: analysis.stylized_facts(run) for name, run in (("1", one), ("2", two), ("3", three))}
    report.heading("Model-1")
    drawn = quote_diagram(paper, ax=panel())
    report.figure("quotes", drawn, "Quotes wander until a bid meets an ask. Both dealers then restart from the price.")
    drawn = walk_plane({"Model-1": paper.walks(1)[0]}, ax=panel())
    report.figure("model1_walk", drawn, "One interval as a walk between two walls.")
    report.figure("model1_prices", plots.prices(one[:10_000], by="tick", ax=panel()), "Prices.")
    drawn = plots.density(
        one["change"].abs(), "price change |ΔP| (price units)", theory=theory.change_density, grid=1e-4, ax=panel()
    )
    report.figure("model1_change_density", drawn, "The density of price changes.")
    report.figure("model1_intervals", plots.intervals(one[:1000], ax=panel()), "Intervals.")
    drawn = plots.density(one["interval"], "interval I (s)", theory=theory.interval_density, ax=panel())
    report.figure("model1_interval_density", drawn, "The density of intervals.")

    report.heading("Model-2")
    walks = {f"trade {k}": walk for k, walk in enumerate(paper.walks(3, clock_window=150), 1)}
    report.figure("model2_walks", walk_plane(walks, ax=panel()), "Walks whose step size depends on past intervals.")
    slowest = int(two["interval"][300:3000].idxmax())
    times = {name: run["time"][slowest - 250 : slowest + 50] for name, run in (("Model-1", one), ("Model-2", two))}
    scaled = {name: 299 * (time - time.min()) / np.ptp(time.to_numpy()) for name, time in times.items()}
    drawn = plots.transaction_bars(scaled, unit="mean intervals", ax=panel())
    report.figure("transaction_bars", drawn, "300 trades of each model, around a slow spell of Model-2's.")
    report.figure("model2_intervals", plots.intervals(two[:3000], ax=panel()), "Intervals.")
    scale = two["interval"].mean() / theory.mean_interval()
    slowed = analysis.stylized_facts(one.assign(time=one["time"] * scale))
    drawn = plots.interval_distribution(
        {"Model-2": facts["2"], "Model-1, slowed to the same mean": slowed},
        theory=lambda interval: theory.interval_survival(interval / scale),
        theory_label="exact, Model-1",
        ax=panel(),
    )
    report.figure("model2_distribution", drawn, "Model-2's intervals have the longer tail.")

    report.heading("Model-3")
    walks = {"Model-1": paper.walks(1)[0], "Model-3": paper.walks(1, trend=1.25)[0]}
    drawn = walk_plane(walks, ax=panel())
    report.figure(
        "model3_walks", drawn, "After a rise, on the same random numbers, the trend only adds a sideways flow."
    )
    report.figure("model3_prices", plots.prices(three[:10_000], by="tick", ax=panel()), "Prices at d = 1.25.")
    drawn = plots.change_distribution(
        {"Model-3, d = 1.25": facts["3"], "Model-1": facts["1"]},
        theory=theory.change_survival,
        theory_label="exact, Model-1",
        slope=3,
        ax=panel(),
    )
    report.figure("model3_tail", drawn, "Trend-following turns the exponential tail into a power law.")
    drawn = plots.hill(paper.tails[1.25], theory=theory.tail_exponent(1.25), ax=panel())
    report.figure("model3_hill", drawn, "The exponent shows only far out in the tail.")
