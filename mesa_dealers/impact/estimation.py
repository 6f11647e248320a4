"""Fitting the law to measured moves.

Around the law lie each operation's own strength, the market's random walk, and the turbulence that follows an
operation. The law is fitted by generalised least squares with weak priors, and the noise by restricted likelihood,
in turns. So the size of the noise, which grows with the effect, tells nothing about the law.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from mesa_dealers._units import DAY
from mesa_dealers.analysis.estimates import Estimate, Floats
from mesa_dealers.impact.law import INSTANT, Law, Orders
from mesa_dealers.impact.observed import Observed, Spans

Quantity = Callable[[Law], float | Floats]

_LARGEST_CHANCE, _MOST_GUESSES = 0.3, 30
_GROWTH_DOUBT = 0.4
_PRIOR_FREEDOM = 4  # heavy tails, so that clear data overrule what is assumed


class Unknown(NamedTuple):
    """A value to be fitted: what is assumed where the data says little, and its limits."""

    usual: float
    doubt: float  # the prior's standard deviation, of the logarithm if `in_proportion`
    low: float
    high: float
    in_proportion: bool = False

    def searched(self, value: float) -> float:
        return math.log(value) if self.in_proportion else value

    def value(self, searched: float) -> float:
        return math.exp(searched) if self.in_proportion else searched


def _unknowns(observed: Observed, with_lean: bool) -> dict[str, Unknown]:
    scale = math.sqrt(np.nanmean(observed.moves**2)) or 1.0
    reference, first, last = observed.reference, observed.horizons[0], observed.horizons[-1]
    listed = {
        "size": Unknown(scale, 100 * scale, 0, math.inf),
        # Impact is usually found to grow as about the square root of the amount, down to small amounts.
        "exponent": Unknown(0.5, 0.2, 0.05, 1),
        "depth": Unknown(reference / 300, 1.5, reference / 1e5, reference, in_proportion=True),
        # With a memory of years no operation is a lone one, and the size would hang on where the table begins.
        "memory": Unknown(5 * DAY, 2.5, 1, 250 * DAY, in_proportion=True),
        "permanence": Unknown(1, 0.5, 0, 1),
        "half_life": Unknown(max(math.sqrt(first * last), first), 1.5, first / 2, 100 * last, in_proportion=True),
    }
    return listed | ({"lean": Unknown(0, 100 * scale, -math.inf, math.inf)} if with_lean else {})


class Noise(NamedTuple):
    """Standard deviations in percent, for a lone operation of the reference amount, and how they grow."""

    scatter: float  # of the effect, between operations
    turbulence: float  # in each move, apart from the others
    walk: float  # in a day
    growth: float  # the first two grow as this power of the effect: 1 is in proportion, and 0 is not at all

    def factors(self, law: Law, orders: Orders) -> Floats:
        """Each order's scatter and turbulence, as a multiple of those of the reference."""
        return _relative_effects(law, orders) ** self.growth


def _relative_effects(law: Law, orders: Orders) -> Floats:
    return np.abs(replace(law, size=1.0).effects(orders))


class Guess(NamedTuple):
    """The best law for some of the unknowns, and their covariance as they are searched."""

    law: Law
    unknowns: dict[str, Unknown]
    covariance: Floats
    misfit: float

    def variance(self, quantity: Quantity) -> Floats:
        slopes = _slopes(quantity, self.law, self.unknowns)
        return np.sum(slopes @ self.covariance * slopes, axis=-1)


@dataclass(frozen=True)
class Fitted:
    """The central `law`, and `guesses` with their `chances`, which together say how unsure it is."""

    observed: Observed
    unknowns: dict[str, Unknown]
    law: Law
    noise: Noise
    guesses: list[Guess]
    chances: Floats
    freedom: int

    @property
    def reach(self) -> float:
        """The standard errors to either end of a 95% interval."""
        return Estimate(0, 1, self.freedom).conf_int()[1]

    def error(self, quantity: Quantity) -> Floats:
        """The standard error of anything that follows from the law."""
        central = quantity(self.law)
        likely = np.flatnonzero(self.chances > 1e-3)
        squares = [self.guesses[k].variance(quantity) + (quantity(self.guesses[k].law) - central) ** 2 for k in likely]
        return np.sqrt(np.average(squares, axis=0, weights=self.chances[likely]))

    def spread(self, orders: Orders, starts: float | Floats, ages: float | Floats) -> Floats:
        """The standard deviation of a real move around the law's, from an order's time to each age."""
        ends = starts + np.maximum(ages, INSTANT)
        squares = self.noise.factors(self.law, orders) ** 2
        totals = np.r_[0, np.cumsum(squares)]
        within = totals[np.searchsorted(orders.times, ends)] - totals[np.searchsorted(orders.times, starts)]
        own = (self.noise.scatter * self.law.left(ages)) ** 2 + self.noise.turbulence**2
        of_the_fit = self.error(lambda law: law.moves(orders, starts, ends))
        return np.sqrt(own * within + self.noise.walk**2 * ages / DAY + of_the_fit**2)

    def prediction(self, orders: Orders, seconds: float) -> Estimate:
        """The move from the last order on, in one real case."""
        start = float(orders.times[-1])
        move = self.law.moves(orders, start, start + max(seconds, INSTANT))
        return Estimate(float(move), float(self.spread(orders, start, seconds)), self.freedom)

    def draw(self, count: int, rng: np.random.Generator) -> list[Law]:
        """Laws that the data allow. A limit cuts off as much on the other side, so that it does not shift the mean."""
        laws = []
        for k in rng.choice(len(self.guesses), count, p=self.chances):
            law, wanted, covariance, _ = self.guesses[k]
            point = rng.multivariate_normal(_searched(law, wanted), covariance, method="cholesky")
            central = _searched(self.law, wanted)
            room = 0.98 * np.abs(_limits(wanted) - central).min(axis=0)
            laws.append(_law_at(point.clip(central - room, central + room), law, wanted))
        return laws

    @cached_property
    def without_each_fold(self) -> list["Fitted"]:
        """Fits to the moves of the other folds. The operations left out still move their neighbours' prices."""
        folds = self.observed.folds
        others = (self.observed.independent(folds != fold) for fold in range(folds.max() + 1))
        starts = [guess.law for guess in self.guesses]
        return [_fit(spans, self.unknowns, self.law, self.noise, starts) for spans in others]

    def jackknife(self, quantity: Callable[["Fitted"], float | Floats]) -> float:
        """A standard error that does not rely on the model of the noise."""
        values = np.array([quantity(fitted) for fitted in self.without_each_fold])
        return float(np.std(values)) * math.sqrt(len(values) - 1)

    def estimate(self, quantity: Quantity) -> Estimate:
        """With the larger of the two standard errors."""
        error = max(float(self.error(quantity)), self.jackknife(lambda fitted: quantity(fitted.law)))
        return Estimate(float(quantity(self.law)), error, self.freedom)


def fit_law(observed: Observed) -> Fitted:
    """With a lean only if the moves show one, since it is hard to tell from the exponent."""
    spans = observed.independent(np.ones(len(observed.moves), bool))
    guess, noise = _first_guess(spans, _unknowns(observed, with_lean=False))
    if observed.inside_bar.any():
        leaning, its_noise = _first_guess(spans, _unknowns(observed, with_lean=True))
        if leaning.law.lean > 2 * math.sqrt(leaning.variance(lambda law: law.lean)):
            guess, noise = leaning, its_noise
    memory = guess.unknowns["memory"]
    memories = np.unique((memory.usual * np.exp(memory.doubt * np.arange(-4, 3, 0.67))).clip(memory.low, memory.high))
    starts = [replace(guess.law, memory=each) for each in memories.tolist()]
    return _fit(spans, guess.unknowns, guess.law, noise, starts)


def _first_guess(spans: Spans, wanted: dict[str, Unknown]) -> tuple[Guess, Noise]:
    observed = spans.observed
    usual = {"lean": 0.0} | {name: unknown.usual for name, unknown in wanted.items()} | {"permanence": 0.8}
    law = Law(observed.reference, float(observed.horizons[0]), **usual)
    noise = Noise(scatter=0.3 * law.size, turbulence=0.05 * law.size, walk=0.5 * law.size, growth=0.8)
    for _ in range(2):
        guess = _best_law(spans, wanted, law, _factoring(spans, law)(noise))
        law, noise = guess.law, _best_noise(spans, wanted, guess.law, noise)
    return _best_law(spans, wanted, law, _factoring(spans, law)(noise)), noise


def _fit(spans: Spans, wanted: dict[str, Unknown], law: Law, noise: Noise, starts: list[Law]) -> Fitted:
    """The second turn weighs the moves by their own noise, and no longer by that which it started from."""
    first = _turn(spans, wanted, law, noise, starts)
    return _turn(spans, wanted, first.law, first.noise, [guess.law for guess in first.guesses])


def _turn(spans: Spans, wanted: dict[str, Unknown], law: Law, noise: Noise, starts: list[Law]) -> Fitted:
    """The law and then the noise. Each of the `starts` is a guess for the memory, and likely ones get more between.

    The misfit often has two valleys along the memory, and a little data can tip the balance. So the law takes the
    mean over all memories, and its errors come from all of them.
    """
    others = dict(wanted)
    memory = others.pop("memory")
    factor = _factoring(spans, law)(noise)
    guesses = [_best_law(spans, others, start, factor) for start in starts]
    chances = _chances(guesses, memory)
    while chances.max() > _LARGEST_CHANCE and len(guesses) < _MOST_GUESSES:
        best = int(chances.argmax())
        likeliest = guesses[best].law
        for beside in guesses[max(best - 1, 0) : best] + guesses[best + 1 : best + 2]:
            between = math.sqrt(likeliest.memory * beside.law.memory)
            guesses.append(_best_law(spans, others, replace(likeliest, memory=between), factor))
        guesses.sort(key=lambda guess: guess.law.memory)
        chances = _chances(guesses, memory)
    mean_memory = math.exp(chances @ np.log([guess.law.memory for guess in guesses]))
    law = _best_law(spans, others, replace(guesses[chances.argmax()].law, memory=mean_memory), factor).law
    freedom = max(len(set(spans.rows)) - 2, 1)
    return Fitted(spans.observed, wanted, law, _best_noise(spans, wanted, law, noise), guesses, chances, freedom)


def _chances(guesses: list[Guess], memory: Unknown) -> Floats:
    losses = np.array([each.misfit + _prior_misses(each.law, {"memory": memory})[0] ** 2 / 2 for each in guesses])
    weights = np.exp(losses.min() - losses) * np.gradient(np.log([each.law.memory for each in guesses]))
    return weights / weights.sum()


def _factoring(spans: Spans, law: Law) -> Callable[[Noise], Floats]:
    """A function that gives Cholesky's factor of the moves' covariance, in bands."""
    scatter_bands = spans.scatter_bands(law)
    effects = _relative_effects(law, spans.observed.orders)

    def factor(noise: Noise) -> Floats:
        squares = effects ** (2 * noise.growth)
        bands = noise.walk**2 * spans.overlaps
        bands += noise.scatter**2 * (scatter_bands @ squares).reshape(bands.shape)
        bands[0] += noise.turbulence**2 * squares[spans.rows] + 1e-9 * bands[0]
        return linalg.cholesky_banded(bands, lower=True, check_finite=False)

    return factor


def _whitened(factor: Floats, values: Floats) -> Floats:
    return linalg.lapack.dtbtrs(factor, values, uplo="L")[0]


def _searched(law: Law, wanted: dict[str, Unknown]) -> Floats:
    return np.array([unknown.searched(getattr(law, name)) for name, unknown in wanted.items()])


def _law_at(point: Floats, law: Law, wanted: dict[str, Unknown]) -> Law:
    return replace(law, **{name: wanted[name].value(each) for name, each in zip(wanted, point.tolist(), strict=True)})


def _limits(wanted: dict[str, Unknown]) -> Floats:
    return np.transpose([[each.searched(each.low), each.searched(each.high)] for each in wanted.values()])


def _surprises(law: Law, wanted: dict[str, Unknown]) -> Floats:
    """How far each value is from the usual one, in units of the doubt."""
    usual, doubts = np.transpose([[each.searched(each.usual), each.doubt] for each in wanted.values()])
    return (_searched(law, wanted) - usual) / doubts


def _prior_misses(law: Law, wanted: dict[str, Unknown]) -> Floats:
    """Student's law, written as residuals whose squares add up to the misfit."""
    surprises = _surprises(law, wanted)
    return np.sign(surprises) * np.sqrt(_PRIOR_FREEDOM * np.log1p(surprises**2 / _PRIOR_FREEDOM))


def _prior_information(law: Law, wanted: dict[str, Unknown]) -> Floats:
    doubts = np.array([each.doubt for each in wanted.values()])
    return np.diag(1 / doubts**2 / (1 + _surprises(law, wanted) ** 2 / _PRIOR_FREEDOM))


def _best_law(spans: Spans, wanted: dict[str, Unknown], start: Law, factor: Floats) -> Guess:
    def misses(point: Floats) -> Floats:
        law = _law_at(point, start, wanted)
        return np.r_[_whitened(factor, spans.rises - spans.expected(law)), _prior_misses(law, wanted)]

    low, high = _limits(wanted)
    found = optimize.least_squares(misses, _searched(start, wanted).clip(low, high), bounds=(low, high), ftol=1e-5)
    law = _law_at(found.x, start, wanted)
    slopes = found.jac[: len(spans.rises)]
    return Guess(law, wanted, np.linalg.inv(slopes.T @ slopes + _prior_information(law, wanted)), found.cost)


def _best_noise(spans: Spans, wanted: dict[str, Unknown], law: Law, start: Noise) -> Noise:
    factoring = _factoring(spans, law)
    columns = np.column_stack([spans.rises - spans.expected(law), _slopes(spans.expected, law, wanted)])
    prior = _prior_information(law, wanted)

    def noise_at(point: Floats) -> Noise:
        scatter, turbulence, walk = np.exp(point[:3]).tolist()
        return Noise(scatter, turbulence, walk, growth=float(point[3]))

    def loss_at(point: Floats) -> float:
        noise = noise_at(point)
        factor = factoring(noise)
        white = _whitened(factor, columns)
        misses, slopes = white[:, 0], white[:, 1:]
        information = slopes.T @ slopes + prior
        loss = misses @ misses / 2 + np.log(factor[0]).sum() + np.linalg.slogdet(information)[1] / 2
        # A few operations often fit best with one kind of noise at 0, which they cannot show. This keeps each off it.
        loss -= point[:3].sum() / 2
        return float(loss + ((noise.growth - 1) / _GROWTH_DOUBT) ** 2 / 2)

    scale = math.log(wanted["size"].usual)
    bounds = np.array([*[(scale - 10, scale + 4)] * 3, (0, 1)])
    guess = np.r_[np.log(start[:3]), start.growth].clip(*bounds.T)
    found = optimize.minimize(loss_at, guess, method="L-BFGS-B", bounds=bounds, tol=1e-6)
    return noise_at(found.x)


def _slopes(quantity: Quantity, law: Law, wanted: dict[str, Unknown]) -> Floats:
    point, nudge = _searched(law, wanted), 1e-6
    here = quantity(law)
    rises = [quantity(_law_at(point + step, law, wanted)) - here for step in nudge * np.eye(len(point))]
    return np.stack(rises, axis=-1) / nudge
