"""Closed forms of the stochastic dealer model, in the limit of a small step.

In the paper's symbols `spread` is L, `noise` is c, `trend` is d and `trend_window` is M.
Unless a function takes `n_dealers`, it describes two equal dealers without a clock.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import integrate, linalg, optimize, special

from mesa_dealers._checks import must_be
from mesa_dealers._docstrings import documented
from mesa_dealers._messages import Message
from mesa_dealers._parameters import MARKET

__all__ = [
    "abs_change_variance",
    "bubble_threshold",
    "change_decay",
    "change_density",
    "change_moment",
    "change_survival",
    "change_variance",
    "clock_noise",
    "diffusion_ratio",
    "dirichlet_beta",
    "effective_units",
    "euler_number",
    "floor_chance",
    "floor_cost",
    "floor_units",
    "impact_path",
    "interval_cdf",
    "interval_decay",
    "interval_density",
    "interval_moment",
    "interval_survival",
    "interval_variance",
    "mean_abs_change",
    "mean_growth_threshold",
    "mean_interval",
    "mid_density",
    "paper_diffusion_ratio",
    "price_deviation",
    "puck_coefficient",
    "tail_exponent",
    "trend_for_tail_exponent",
    "trend_from_puck",
    "trend_weights",
    "unit_impact",
    "units_for_effect",
    "walk_density",
]

_Floats = NDArray[np.float64]
_ODD = 2.0 * np.arange(8) + 1
_SIGNS = (-1.0) ** np.arange(8)


def _positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ValueError(must_be(name, "a positive, finite number", value))


def _finite(**values: float) -> None:
    for name, value in values.items():
        if not math.isfinite(value):
            raise ValueError(must_be(name, "a finite number", value))


def dirichlet_beta(s: float) -> float:
    """Return β(s) = Σ (−1)ⁿ/(2n+1)ˢ. β(2) is Catalan's constant."""
    n = np.arange(60)
    euler_weights = special.bdtrc(n, len(n), 0.5)  # Euler's transform: each term halves the error
    return float(np.sum((-1.0) ** n * euler_weights * (2.0 * n + 1) ** -float(s)))


def euler_number(k: int) -> int:
    """Return the paper's Eₖ (1, 1, 5, 61, …), from the series of sec x."""
    if k < 0:
        raise ValueError(must_be("k", "0 or more", k))
    numbers = [1]
    for n in range(1, k + 1):
        numbers.append(sum((-1) ** (n - j + 1) * math.comb(2 * n, 2 * j) * numbers[j] for j in range(n)))
    return numbers[k]


def mean_interval(spread: float = 0.01, noise: float | Sequence[float] = 0.01, n_dealers: int = 2) -> float:
    """Return the mean seconds between trades, L²/(2(1 − 1/N)·Σcᵢ²). Give one `noise` a dealer if they differ.

    Example:
        >>> theory.mean_interval(spread=0.02, noise=0.01)
        2.0
    """
    noises = np.full(n_dealers, noise) if np.ndim(noise) == 0 else np.asarray(noise, float)
    if len(noises) < 2:
        raise ValueError(must_be("n_dealers", "at least 2", len(noises)))
    _positive(spread=spread, noise=float(noises.min() if noises.min() < 0 else noises.max()))
    return spread**2 / (2 * (1 - 1 / len(noises)) * float(noises @ noises))


def interval_decay(spread: float = 0.01, noise: float = 0.01) -> float:
    """Return the decay time (2L/cπ)² of the exponential tail of the intervals, in seconds."""
    return 8 * mean_interval(spread, noise) / math.pi**2


def _log_interval_moment(order: float, spread: float, noise: float) -> float:
    scale = order * math.log(interval_decay(spread, noise))
    return math.log(4 / math.pi * dirichlet_beta(2 * order + 1)) + math.lgamma(order + 1) + scale


def interval_moment(order: float, spread: float = 0.01, noise: float = 0.01) -> float:
    """Return ⟨Iˢ⟩, in seconds to the power of the order s."""
    if not -1 < order < math.inf:
        raise ValueError(must_be("order", "a finite number above -1", order))
    return math.exp(_log_interval_moment(order, spread, noise))


def interval_variance(spread: float = 0.01, noise: float = 0.01) -> float:
    """Return the variance of the intervals, L⁴/6c⁴, in seconds squared."""
    return 2 / 3 * mean_interval(spread, noise) ** 2


def _interval_law(interval: ArrayLike, spread: float, noise: float) -> tuple[_Floats, _Floats, _Floats]:
    """Density, distribution and survival function, each accurate far into its own tail."""
    mean = mean_interval(spread, noise)
    t = np.maximum(np.asarray(interval, float) / mean, 1e-100)[..., None]
    # The paper's series converges for long intervals, its sum over mirror images for short ones.
    short = t[..., 0] < 0.6
    modes = _SIGNS * np.exp(-((_ODD * math.pi) ** 2) * t / 8)
    images = _SIGNS * np.exp(-(_ODD**2) / (2 * t)) * np.sqrt(2 / (math.pi * t**3))
    density = np.where(short, images @ _ODD, math.pi / 2 * modes @ _ODD) / mean
    below = 2 * special.erfc(_ODD / np.sqrt(2 * t)) @ _SIGNS
    above = 4 / math.pi * modes @ (1 / _ODD)
    return density, np.where(short, below, 1 - above), np.where(short, 1 - below, above)


def interval_density(interval: ArrayLike, spread: float = 0.01, noise: float = 0.01) -> _Floats:
    """Return the probability density of the intervals, which is the paper's Q₁(I)."""
    return _interval_law(interval, spread, noise)[0]


def interval_cdf(interval: ArrayLike, spread: float = 0.01, noise: float = 0.01) -> _Floats:
    """Return the chance that an interval is at most this long."""
    return _interval_law(interval, spread, noise)[1]


def interval_survival(interval: ArrayLike, spread: float = 0.01, noise: float = 0.01) -> _Floats:
    """Return the chance that an interval is longer than this."""
    return _interval_law(interval, spread, noise)[2]


def change_decay(spread: float = 0.01) -> float:
    """Return the decay length L/π of the exponential tail of |ΔP| in Model-1, in price units."""
    _positive(spread=spread)
    return spread / math.pi


def change_density(size: ArrayLike, spread: float = 0.01) -> _Floats:
    """Return the probability density of |ΔP|, which is the paper's Q₂ summed: (2/L)·sech(πx/L)."""
    decayed = np.exp(-np.abs(np.asarray(size, float)) / change_decay(spread))
    return 4 / spread * decayed / (1 + decayed**2)


def change_survival(size: ArrayLike, spread: float = 0.01) -> _Floats:
    """Return the chance that |ΔP| exceeds `size` in Model-1."""
    return 4 / math.pi * np.arctan(np.exp(-np.maximum(np.asarray(size, float), 0) / change_decay(spread)))


def change_moment(order: float, spread: float = 0.01) -> float:
    """Return ⟨|ΔP|ᵏ⟩ in Model-1. The paper prints β(k) where β(k + 1) belongs."""
    if not -1 < order < math.inf:
        raise ValueError(must_be("order", "a finite number above -1", order))
    return 4 / math.pi * change_decay(spread) ** order * math.gamma(order + 1) * dirichlet_beta(order + 1)


def mean_abs_change(spread: float = 0.01) -> float:
    """Return ⟨|ΔP|⟩ = 4KL/π² in Model-1, with K Catalan's constant."""
    return change_moment(1, spread)


def abs_change_variance(spread: float = 0.01) -> float:
    """Return the variance of |ΔP| in Model-1, (1/4 − 16K²/π⁴)·L²."""
    return change_moment(2, spread) - change_moment(1, spread) ** 2


def walk_density(x: ArrayLike, y: ArrayLike, t: float, spread: float = 0.01, noise: float = 0.01) -> _Floats:
    """Return the paper's u(x, y, t): the density of ΔG = x and D + L = y among walks that have not yet traded."""
    _positive(t=t, spread=spread, noise=noise)
    variance = noise**2 * t
    n = np.arange(1, min(10 + 4 * spread / math.sqrt(variance), 1e5), 2)
    wave = n * math.pi / (2 * spread)
    ys = np.asarray(y, float)
    across = np.sin(wave * ys[..., None]) @ (np.sin(n * math.pi / 2) * np.exp(-variance * wave**2))
    along = np.exp(-(np.asarray(x, float) ** 2) / variance) / math.sqrt(math.pi * variance)
    return np.where((ys > 0) & (ys < 2 * spread), along * across / spread, 0.0)


def mid_density(distance: ArrayLike, spread: float = 0.01) -> _Floats:
    """Return the order book's profile: the density over time of a mid's distance from the mean of all mids.

    It is a tent, for two dealers and for very many (Kanazawa, Takayasu and Takayasu, arXiv:2205.15558).
    """
    _positive(spread=spread)
    return 4 / spread**2 * np.maximum(spread / 2 - np.abs(np.asarray(distance, float)), 0)


def clock_noise(recent_interval: float, spread: float = 0.01, n_dealers: int = 2) -> float:
    """Return Model-2's c(n): the noise at which the mean interval would be `recent_interval`."""
    _positive(recent_interval=recent_interval)
    return math.sqrt(mean_interval(spread, 1.0, n_dealers) / recent_interval)


def trend_weights(trend_window: int) -> _Floats:
    """Return the weights of the price changes in ⟨ΔP⟩_M, newest first."""
    if trend_window < 1 or trend_window != int(trend_window):
        raise ValueError(must_be("trend_window", "a whole number of at least 1", trend_window))
    ranks = np.arange(trend_window, 0, -1.0)
    return ranks / ranks.sum()


def trend_for_tail_exponent(exponent: float, spread: float = 0.01, noise: float = 0.01) -> float:
    """Return the |d| at which price changes have this tail exponent, for M = 1."""
    _positive(exponent=exponent)
    return math.exp(-_log_interval_moment(exponent, spread, noise) / exponent)


def bubble_threshold(spread: float = 0.01, noise: float = 0.01) -> float:
    """Return the d above which a typical path grows exponentially, exp(−⟨ln I⟩), for M = 1."""
    order = 1e-4
    rise = _log_interval_moment(order, spread, noise) - _log_interval_moment(-order, spread, noise)
    return math.exp(-rise / (2 * order))


def mean_growth_threshold(spread: float = 0.01, noise: float = 0.01) -> float:
    """Return the paper's bubble condition, d = 2c²/L²: from here on the *mean* price change does not decay."""
    return 1 / mean_interval(spread, noise)


def tail_exponent(trend: float, spread: float = 0.01, noise: float = 0.01) -> float:
    """Return the root β of |d|^β·⟨I^β⟩ = 1, for M = 1: infinite without a trend, 0 in a bubble."""
    _finite(trend=trend)

    def excess(log_exponent: float) -> float:
        return trend_for_tail_exponent(math.exp(log_exponent), spread, noise) - abs(trend)

    low, high = math.log(1e-6), math.log(1e12)
    if excess(high) >= 0:
        return math.inf
    return 0.0 if excess(low) <= 0 else math.exp(optimize.brentq(excess, low, high))


def puck_coefficient(trend: float, spread: float = 0.01, noise: float = 0.01) -> float:
    """Return the mean PUCK coefficient, ⟨b⟩ = −d·(L/c)²."""
    _finite(trend=trend)
    return -2 * trend * mean_interval(spread, noise)


def trend_from_puck(b: float, spread: float = 0.01, noise: float = 0.01) -> float:
    """Return the d that gives the PUCK coefficient `b`."""
    _finite(b=b)
    return b / puck_coefficient(1.0, spread, noise)


def paper_diffusion_ratio(trend: float, spread: float = 0.01, noise: float = 0.01) -> float:
    """Return the paper's σ_d/σ₀ = 1/(1 − d⟨I⟩), which ignores that intervals vary."""
    damping = 1 + puck_coefficient(trend, spread, noise) / 2
    return 1 / damping if damping > 0 else math.inf


def _trend_variances(
    trend: float, trend_window: int, spread: float, noise: float, trend_noise: float = 0.0
) -> tuple[float, float]:
    """Variance of ΔP and of its unforeseen part, as multiples of Model-1's."""
    weights = trend_weights(trend_window)
    companion = np.eye(len(weights), k=-1)
    companion[0] = -puck_coefficient(trend, spread, noise) / 2 * weights
    if np.abs(linalg.eigvals(companion)).max() >= 1 - 1e-12:
        return math.inf, math.inf
    shock = np.zeros_like(companion)
    shock[0, 0] = 1
    covariance = linalg.solve_discrete_lyapunov(companion, shock)
    scatter = trend**2 * interval_variance(spread, noise) + trend_noise**2 * interval_moment(2, spread, noise)
    feedback = scatter * float(weights @ covariance @ weights)
    if feedback >= 1:
        return math.inf, math.inf
    return float(covariance[0, 0]) / (1 - feedback), 1 / (1 - feedback)


def change_variance(
    trend: float = 0.0, trend_window: int = 1, spread: float = 0.01, noise: float = 0.01, trend_noise: float = 0.0
) -> float:
    """Return the variance of ΔP in Model-3, or infinity if the trend is too strong. Its noise must not persist."""
    return change_moment(2, spread) * _trend_variances(trend, trend_window, spread, noise, trend_noise)[0]


def diffusion_ratio(trend: float, trend_window: int = 1, spread: float = 0.01, noise: float = 0.01) -> float:
    """Return the exact σ_d/σ₀ over many trades; infinite when the variance of ΔP is."""
    unforeseen = _trend_variances(trend, trend_window, spread, noise)[1]
    return paper_diffusion_ratio(trend, spread, noise) * math.sqrt(unforeseen)


def _per_dealer(n_dealers: int, *values: float | Sequence[float]) -> list[_Floats]:
    if not any(map(np.ndim, values)) and n_dealers < 1:
        raise ValueError(must_be("n_dealers", "at least 1", n_dealers))
    count = next((np.size(each) for each in values if np.ndim(each)), n_dealers)
    return [np.broadcast_to(np.asarray(each, float), count) for each in values]


def unit_impact(spread: float | Sequence[float] = 0.01, n_dealers: int = 2) -> float:
    """Return λ = L/2N, the price units by which each unit of a government moves the price.

    Give one `spread` a dealer if they differ. Trades among dealers leave Σ(mid/L) alone, and each unit adds ½ to it.
    So unequal spreads give 1/Σ(2/L).
    """
    (spreads,) = _per_dealer(n_dealers, spread)
    _positive(spread=float(spreads.min()))
    return float(1 / np.sum(2 / spreads))


def _check_book(depth: float | None, impact_exponent: float) -> None:
    _positive(depth=1.0 if depth is None else depth, impact_exponent=impact_exponent)


def effective_units(units: ArrayLike, depth: float | None = None, impact_exponent: float = 0.5) -> _Floats:
    """Return F(X) = sign(X)·(X₀/δ)·((1 + |X|/X₀)^δ − 1). X units at once move the price by λ·F(X)."""
    _check_book(depth, impact_exponent)
    x = np.asarray(units, float)
    if depth is None:
        return x
    return np.sign(x) * depth / impact_exponent * np.expm1(impact_exponent * np.log1p(np.abs(x) / depth))


def units_for_effect(effective: ArrayLike, depth: float | None = None, impact_exponent: float = 0.5) -> _Floats:
    """Return F⁻¹, the inverse of `effective_units`. It has the same form, with X₀/δ for X₀ and 1/δ for δ."""
    _check_book(depth, impact_exponent)
    return effective_units(effective, None if depth is None else depth / impact_exponent, 1 / impact_exponent)


def _recent_purchases(times: _Floats, sides: _Floats, memory: float | None) -> _Floats:
    """X after each unit. Each is the last one, less what has been forgotten, plus the unit: a banded system."""
    kept = 0.5 ** (np.diff(times, append=times[-1:]) / (memory or math.inf))
    return linalg.solve_banded((1, 0), [np.ones(len(times)), -kept], sides) if len(times) > 1 else sides


def impact_path(
    time: ArrayLike,
    order_times: ArrayLike,
    spread: float | Sequence[float] = 0.01,
    n_dealers: int = 2,
    permanence: float = 1.0,
    half_life: float | None = None,
    *,
    depth: float | None = None,
    depth_memory: float | None = None,
    impact_exponent: float = 0.5,
    sides: ArrayLike = 1,
) -> _Floats:
    """Return the mean move at each `time` in Model-1, in price units, from a unit at each of `order_times`.

    With a `depth` paths do not add up, so give all units in one call.
    """
    if not 0 <= permanence <= 1 or (permanence < 1 and half_life is None):
        raise ValueError(
            Message("{permanence} must be from 0 to 1, not {}, and below 1 it needs a {half_life}.", permanence)
        )
    _positive(half_life=1.0 if half_life is None else half_life)
    _positive(depth_memory=1.0 if depth_memory is None else depth_memory)
    times = np.ravel(order_times).astype(float)
    if np.size(sides) not in (1, len(times)) or not np.isin(sides, (1, -1)).all():
        raise ValueError(Message("{sides} must be 1 or -1, or one of those for each of {order_times}."))
    in_order = np.argsort(times, kind="stable")
    orders, effects = times[in_order], np.broadcast_to(np.asarray(sides, float), len(times))[in_order]
    if depth is not None:
        bought = _recent_purchases(orders, effects, depth_memory)
        after, before = effective_units([bought, bought - effects], depth, impact_exponent)
        effects = after - before

    def units_left(now: float) -> float:
        ages = now - orders[orders <= now]
        return float(
            np.sum(effects[: len(ages)] * (permanence + (1 - permanence) * 0.5 ** (ages / (half_life or math.inf))))
        )

    return unit_impact(spread, n_dealers) * np.vectorize(units_left, otypes=[float])(time)


def price_deviation(
    seconds: float, spread: float | Sequence[float] = 0.01, noise: float | Sequence[float] = 0.01, n_dealers: int = 2
) -> float:
    """Return σ = c·√(T/N), the standard deviation of Model-1's price over a long time, in price units."""
    spreads, noises = _per_dealer(n_dealers, spread, noise)
    _positive(seconds=seconds, noise=float(noises.max()))
    return 2 * unit_impact(spreads.tolist()) * math.sqrt(seconds * np.sum((noises / spreads) ** 2))


def floor_units(
    shock: float,
    spread: float | Sequence[float] = 0.01,
    n_dealers: int = 2,
    *,
    depth: float | None = None,
    impact_exponent: float = 0.5,
) -> float:
    """Return the units that hold a floor against a shock that starts at it, in a fresh book where nothing fades."""
    _finite(shock=shock)
    return float(units_for_effect(abs(shock) / unit_impact(spread, n_dealers), depth, impact_exponent))


def floor_chance(
    budget: ArrayLike,
    gap: float,
    seconds: float,
    spread: float | Sequence[float] = 0.01,
    noise: float | Sequence[float] = 0.01,
    n_dealers: int = 2,
    *,
    depth: float | None = None,
    impact_exponent: float = 0.5,
) -> _Floats:
    """Return the chance that a budget holds a floor, in a fresh book where nothing fades or is forgotten.

    It neglects a spread beside σ. A `depth_memory` would make the floor cheaper to hold.
    """
    _finite(gap=gap)
    reach = gap + unit_impact(spread, n_dealers) * effective_units(budget, depth, impact_exponent)
    return np.maximum(2 * special.ndtr(reach / price_deviation(seconds, spread, noise, n_dealers)) - 1, 0)


def floor_cost(
    gap: float,
    seconds: float,
    spread: float | Sequence[float] = 0.01,
    noise: float | Sequence[float] = 0.01,
    n_dealers: int = 2,
    *,
    depth: float | None = None,
    impact_exponent: float = 0.5,
) -> float:
    """Return the mean units that a floor without a budget takes, on the assumptions of `floor_chance`."""
    _finite(gap=gap)
    deviation = price_deviation(seconds, spread, noise, n_dealers)
    unit = unit_impact(spread, n_dealers)

    def cost(z: float) -> float:
        """Without the floor the price would have fallen by z·σ at most, where z is half-normal."""
        units = units_for_effect((z * deviation - gap) / unit, depth, impact_exponent)
        return float(units) * math.exp(-z * z / 2) * math.sqrt(2 / math.pi)

    touches = max(gap, 0) / deviation
    return integrate.quad(cost, touches, touches + 20, epsabs=0, epsrel=1e-10)[0]


_MEANINGS = {
    **{name: MARKET[name].meaning for name in ("spread", "noise", "trend", "trend_window", "trend_noise")},
    **{name: MARKET[name].meaning for name in ("n_dealers", "permanence", "impact_exponent")},
    "half_life": "Seconds in which the passing part of an impact halves.",
    "depth": "X₀ in lots: the market's `depth` divided by its `lot`. Without one the book does not deepen.",
    "depth_memory": "Seconds in which half of an intervention is forgotten. Without them, none is.",
    "order": "The moment's order, any number above −1.",
    "interval": "Lengths of an interval, in seconds.",
    "size": "Sizes of a price change, in price units.",
    "seconds": "Market time, in seconds.",
    "gap": "How far the floor lies below the price, in price units.",
    "budget": "The units that the government may buy.",
    "shock": "The size of the news, in price units.",
    "units": "X, the units bought at once. A sale is negative.",
    "effective": "F(X), a move divided by λ.",
    "time": "The market seconds at which to give the move.",
    "order_times": "The market second of each unit.",
    "sides": "1 for a unit that is bought and −1 for one that is sold, for all or for each.",
    "recent_interval": "The recent mean interval ⟨I⟩_τ, in seconds.",
    "distance": "Distances from the mean of all mids, in price units.",
    "exponent": "The tail exponent β.",
    "b": "The PUCK coefficient.",
    "x": "The move of the mean mid since the last trade, in price units.",
    "y": "The difference of the two mids plus the spread, in price units.",
    "t": "Seconds since the last trade.",
    "s": "A real number.",
    "k": "A whole number from 0.",
}
for _name in __all__:
    documented(_MEANINGS)(globals()[_name])
