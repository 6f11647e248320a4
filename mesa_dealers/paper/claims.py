"""The paper's simulations, and a verdict on each of its quantitative claims."""

import copy
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mesa_dealers import analysis, theory
from mesa_dealers.analysis import Estimate, estimates
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.market import Market
from mesa_dealers.parallel.workers import derived_seed

# With some 30 claims and errors from 32 blocks, a true claim fails at this width once in 10,000 reports.
AGREES_WITHIN = 5.5
STEP_ERROR = 0.002  # what the discrete step may add to a continuum value, relatively
REGIMES: dict[str, dict[str, float]] = {
    "(a) d = −1": {"trend": -1.0},
    "(b) d = 0": {"trend": 0.0},
    "(c) d = 1": {"trend": 1.0},
    "(d) d = ±1": {"trend": 1.0, "trend_down": -1.0},
}
_ROUNDED = 0.01  # the paper gives some values to two or three digits
_LONG, _TAIL_FRACTION = 10_000_000, 3e-4
CONFIRMED, CORRECTED, FAILED = "confirmed", "corrected", "failed"


@dataclass(frozen=True)
class Claim:
    """`verdict` is "confirmed" if the paper's value holds, "corrected" if only the exact one does, or "failed"."""

    claim: str
    paper: float | str | None
    exact: float | str | None
    measured: float
    error: float
    verdict: str
    note: str = ""


def _value_claim(name: str, found: Estimate, paper: float | None, exact: float | None = None, note: str = "") -> Claim:
    def holds(value: float | None) -> bool:
        return value is not None and abs(found.value - value) <= AGREES_WITHIN * found.error + STEP_ERROR * abs(value)

    verdict = CONFIRMED if holds(exact if paper is None else paper) else FAILED
    if paper is not None and exact is not None and abs(paper - exact) > _ROUNDED * abs(exact):  # a misprint
        nearer_the_paper = abs(found.value - paper) < abs(found.value - exact)
        if not (holds(paper) and nearer_the_paper):
            verdict = CORRECTED if holds(exact) else FAILED
    return Claim(name, paper, exact, found.value, found.error, verdict, note)


def _sign_claim(
    name: str, found: Estimate, sign: int, paper: str | None, exact: str | None = None, note: str = ""
) -> Claim:
    """A claim that a value is clearly above or below 0. `exact` is given where the paper's sign is wrong."""
    holds = sign * found.value > AGREES_WITHIN * found.error
    verdict = FAILED if not holds else CORRECTED if paper and exact else CONFIRMED
    return Claim(name, paper, exact, found.value, found.error, verdict, note)


def _decay(values: Floats, cut: float) -> Estimate:
    """An exponential tail's decay constant is the mean excess over a cut."""
    return estimates.mean(values[values > cut] - cut)


class Paper:
    """The runs behind the claims and figures. Each is made when first needed, from its own stream."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def market(self, stream: int, *more: int, **parameters: Any) -> Market:
        market = Market(**parameters, rng=derived_seed(self.seed, stream, *more))
        market.warns_on_stop = False
        return market

    def trades(self, ticks: int, stream: int, *more: int, **parameters: float) -> pd.DataFrame:
        market = self.market(stream, *more, **parameters)
        market.run(ticks)
        return market.trades

    @cached_property
    def model_1(self) -> pd.DataFrame:
        return self.trades(2_000_000, 1)

    @cached_property
    def model_2(self) -> pd.DataFrame:
        return self.trades(2_000_000, 2, clock_window=150)

    @cached_property
    def model_3(self) -> pd.DataFrame:
        return self.trades(_LONG, 3, trend=1.25)

    @cached_property
    def tails(self) -> dict[float, analysis.Tail]:
        runs = {1.25: self.model_3, -1.25: self.trades(_LONG, 4, trend=-1.25)}
        return {trend: analysis.tail_exponent(run["change"], _TAIL_FRACTION) for trend, run in runs.items()}

    @cached_property
    def b_against_trend(self) -> dict[float, Estimate]:
        trends = np.arange(-1.5, 1.51, 0.5).tolist()
        runs = {d: self.trades(500_000, 5, k, trend=d, trend_window=10) for k, d in enumerate(trends)}
        return {trend: analysis.puck(run["price"], 10).estimate for trend, run in runs.items()}

    @cached_property
    def diffusion(self) -> dict[tuple[float, int], Estimate]:
        """σ_d/σ₀ by d and M, from the price change over stretches of 1,000 trades."""
        cases = [(d, 1) for d in (-1.0, -0.5, 0.0, 0.5, 1.0)] + [(d, 10) for d in (-1.0, 0.0, 0.5, 1.0, 1.5)]
        ratios = {}
        for k, (trend, window) in enumerate(cases):
            market = self.market(6, k, trend=trend, trend_window=window)
            parts = [part["change"].to_numpy() for part in market.stream(2 * _LONG, chunk=1_000_000)]
            moves = np.concatenate([part.reshape(-1, 1000).sum(axis=1) for part in parts])
            # The product with the neighbour adds back the correlation that cutting into stretches loses.
            squares = (moves[1:] ** 2 + 2 * moves[1:] * moves[:-1]) / (1000 * theory.change_variance())
            ratios[trend, window] = estimates.from_means(np.sqrt, squares)
        return ratios

    @cached_property
    def interval_against_dealers(self) -> dict[float, Estimate]:
        # More dealers overshoot the spread by more, so these runs take a finer step.
        counts = (2, 3, 5, 10, 20, 50, 100)
        runs = {n: self.trades(30_000, 7, n, n_dealers=n, step_size=0.002) for n in counts}
        return {n: estimates.mean(run["interval"].to_numpy()[5000:]) for n, run in runs.items()}

    @cached_property
    def regimes(self) -> pd.DataFrame:
        market = self.market(8, trend_window=10)
        for values in REGIMES.values():
            for name, value in values.items():
                setattr(market, name, value)
            market.run(1000)
        return market.trades

    @cached_property
    def bubbles(self) -> dict[float, list[Floats]]:
        """Price changes of 40 runs for each d, at M = 10."""
        return {
            trend: [
                self.trades(1000, 9, k, run, trend=trend, trend_window=10)["change"].to_numpy() for run in range(40)
            ]
            for k, trend in enumerate((2.0, 2.3))
        }

    def growth(self, trend: float) -> Estimate:
        """The Lyapunov exponent at M = 10: the growth a trade of a price change far above the noise."""
        rates = []
        for run in range(200):
            market = self.market(10, round(trend * 10), run, trend=trend, trend_window=10, spread=1e-6, noise=1e-6)
            market.shock(1e-6 * (1e7 if trend < 2.16 else 1e2))
            market.run(250)
            sizes = np.abs(market.trades["change"].to_numpy())
            if len(sizes) > 60:
                rates.append(math.log(sizes[-10:].mean() / sizes[40:50].mean()) / (len(sizes) - 50))
        return estimates.mean_of(np.array(rates))

    def walks(self, count: int, **parameters: float) -> list[pd.DataFrame]:
        """The two dealers' mids, every few steps, from each of `count` trades to the next. One stream for all."""
        market = self.market(11, engine="reference", **parameters)
        market.run(30)
        market.shock(market.spread)  # so that there is a trend to follow
        market.run(1)
        first, second = market.dealers
        walks = []
        for _ in range(count):
            twin = copy.deepcopy(market)  # the same future, to see when it trades
            twin.run(1)
            start, origin, steps = market.elapsed, market.price, round(twin.interval / market.step_size**2)
            rows = [(0.0, 0.0, 0.0)]
            for stretch in np.diff(np.unique(np.linspace(0, steps - 1, 600).astype(int))):
                market.run(seconds=stretch * market.step_size**2)
                rows.append((market.elapsed - start, (first.mid + second.mid) / 2 - origin, first.mid - second.mid))
            market.run(1)
            rows.append((market.interval, market.price - origin, math.copysign(market.spread, rows[-1][2])))
            walks.append(pd.DataFrame(rows, columns=["time", "centre", "gap"]))
        return walks

    @cached_property
    def claims(self) -> pd.DataFrame:
        return pd.DataFrame([*self._model_1_claims(), *self._feedback_claims(), *self._long_run_claims()])

    def _model_1_claims(self) -> list[Claim]:
        interval, size = self.model_1["interval"].to_numpy(), np.abs(self.model_1["change"].to_numpy())
        claims = [
            _value_claim("Mean interval (s)", estimates.mean(interval), theory.mean_interval()),
            _value_claim("Variance of intervals (s²)", estimates.variance(interval), theory.interval_variance()),
            _value_claim("Mean |ΔP|", estimates.mean(size), theory.mean_abs_change()),
            _value_claim("Variance of |ΔP|", estimates.variance(size), theory.abs_change_variance()),
            _value_claim("Decay time of intervals (s)", _decay(interval, 1.0), theory.interval_decay()),
            # The cut lies between two points of the lattice that price changes fall on.
            _value_claim("Decay length of |ΔP|", _decay(size, 0.01205), theory.change_decay()),
        ]
        for k in (3, 4):
            moment = estimates.mean(interval**k)
            claims.append(_value_claim(f"Moment {k} of intervals", moment, theory.interval_moment(k)))
        for k in (2, 3):
            printed = theory.change_moment(k) * theory.dirichlet_beta(k) / theory.dirichlet_beta(k + 1)
            note = "The paper prints β(k) for β(k+1), against its own table."
            if k == 3:  # the two differ by 2%, which takes a longer run to tell apart
                size = np.abs(self.trades(_LONG, 12)["change"].to_numpy())
            moment = estimates.mean(size**k)
            claims.append(_value_claim(f"Moment {k} of |ΔP|", moment, printed, theory.change_moment(k), note))
        return claims

    def _feedback_claims(self) -> list[Claim]:
        plain, clocked = self.model_1["interval"].to_numpy(), self.model_2["interval"].to_numpy()
        clustering, variation = estimates.lag_one(clocked), estimates.variation(clocked)
        excess = Estimate(variation.value - 1, variation.error)
        longer = "A longer tail than the exponential."
        claims = [
            _value_claim("Model-1: autocorrelation of intervals", estimates.lag_one(plain), 0.0),
            _sign_claim("Model-2: autocorrelation of intervals", clustering, 1, "> 0", note="Clustering."),
            _sign_claim("Model-2: variation of intervals, less 1", excess, 1, "> 0", note=longer),
        ]
        for trend, tail in self.tails.items():
            note = "Hill's estimate on the top 0.03%. Wider cuts give less."
            claims.append(_value_claim(f"Tail exponent, d = {trend:g}", tail, 3.0, theory.tail_exponent(trend), note))
        for trend in (-1.0, 0.0, 1.0):
            b = theory.puck_coefficient(trend) + 0  # or d = 0 would show as −0
            claims.append(_value_claim(f"⟨b⟩, d = {trend:g}", self.b_against_trend[trend], b))
        return claims

    def _long_run_claims(self) -> list[Claim]:
        claims = []
        note = "The paper's law is approximate: it ignores that intervals vary."
        for trend, window in ((1.0, 1), (-1.0, 1), (1.5, 10)):
            name = f"σ_d/σ₀, d = {trend:g}, M = {window}"
            printed, exact = theory.paper_diffusion_ratio(trend), theory.diffusion_ratio(trend, window)
            claims.append(_value_claim(name, self.diffusion[trend, window], printed, exact, note))
        note = "At d = 2 only the mean price change stops decaying. A typical path still shrinks."
        claims.append(_sign_claim("Bubble growth a trade, d = 2", self.growth(2.0), -1, "0.004", "< 0", note))
        note = "A typical path grows from about d = 2.16, for M = 10."
        claims.append(_sign_claim("Bubble growth a trade, d = 2.3", self.growth(2.3), 1, "> 0", note=note))
        for n in (10, 100):
            exact = theory.mean_interval(n_dealers=n)
            found = self.interval_against_dealers[n]
            claims.append(_value_claim(f"Mean interval, N = {n}", found, None, exact, "Not in the paper."))
        return claims
