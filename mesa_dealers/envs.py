"""A Gymnasium environment, `mesa_dealers/Intervention-v0`. Importing this module registers it."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mesa_dealers import theory
from mesa_dealers._checks import InputTypeError, must_be, number, whole
from mesa_dealers._parameters import MAX_ORDER, check_counts, checked, timespan
from mesa_dealers.dealers import Government
from mesa_dealers.market import Market
from mesa_dealers.market.running import go_on, has_own_step
from mesa_dealers.market.wandering import measure_wandering
from mesa_dealers.scenarios.scenario import Scenario
from mesa_dealers.storage.files import PathLike

try:
    import gymnasium
except ImportError:
    raise ImportError('The environment needs Gymnasium. In the project\'s folder: pip install ".[rl]"') from None

__all__ = ["InterventionEnv"]

_FARTHEST = 10.0  # in `scale`; an observation is cut there
Info = dict[str, float]
Observation = NDArray[np.float32]


def _squared_gap(info: Info) -> float:
    return -(info["gap"] ** 2)


class InterventionEnv(gymnasium.Env[Observation, ArrayLike]):
    """A government with limited reserves keeps the price near a target under random news.

    In each period it places an order, then news comes, and the market trades. The observation is the price's gap from
    the target over `scale`, the change of that in the last period, and the shares of the reserves and of the time that
    are left. `scale` is how far the price typically strays in an episode if left alone.

    Args:
        scenario: The market is its control arm (default: the plain market). If it does not say how impact fades, half
            of it stays, and the rest halves every ten periods.
        target: The price to keep (default: the initial one).
        reserves: Units that it may trade, either way (default: those that move the price by `scale`).
        largest_order: The units of an action of ±1 (default: a fifth of the reserves).
        periods: Periods in an episode.
        period: The length of one: seconds, or as in "5min" (default: an equal part of the scenario's, or of an hour).
        news: The standard deviation of a period's shock, in price units (default: twice the market's own).
        reward: A function of a step's info (default: minus the squared gap).
        render_mode: Only None, since it draws nothing.
    """

    metadata = {"render_modes": []}  # noqa: RUF012  (Gymnasium declares it for instances)

    def __init__(
        self,
        scenario: Scenario | PathLike | None = None,
        *,
        target: float | None = None,
        reserves: int | None = None,
        largest_order: int | None = None,
        periods: int = 60,
        period: float | str | None = None,
        news: float | None = None,
        reward: Callable[[Info], float] = _squared_gap,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise InputTypeError(must_be("render_mode", "None, since the environment draws nothing", render_mode))
        if not callable(reward):
            raise InputTypeError(must_be("reward", "a function that takes the step's info", reward))
        plan = Scenario() if scenario is None else Scenario.load(scenario)
        self.reward = reward
        self.periods = whole("periods", periods, 1, 10**7)
        self.period = timespan("period", (plan.seconds or 3600) / self.periods if period is None else period)
        fading = {
            "permanence": 0.5,
            "half_life": plan.market.get("half_life", plan.setting("half_life") or 10 * self.period),
        }
        self.scenario = (
            plan if "permanence" in plan.market or plan.setting("permanence") < 1 else plan.with_values(fading)
        )

        pilot = self.scenario.fixed().build(0, "control")
        spreads, noises = ([getattr(dealer, name) for dealer in pilot.dealers] for name in ("spread", "noise"))
        if len(spreads) < 2 or not any(noises):
            raise ValueError("The scenario needs two or more dealers from its beginning, with some noise.")
        own = theory.price_deviation(self.period, spreads, noises)
        # Theory knows neither a clock's pace, nor what a user's market does.
        if plan.has_own_market or any(dealer.clock_window for dealer in pilot.dealers):
            # The noise has no memory, so short blocks will do. A market that stops at once shows none.
            own = measure_wandering(pilot, blocks=5000, block=10).noise * math.sqrt(self.period) or own
        self.target = pilot.initial_price if target is None else checked("target", target)
        self.news = 2 * own if news is None else number("news", news, 0, 1e12)
        self.scale = math.hypot(own, self.news) * math.sqrt(self.periods)
        usual = math.ceil(self.scale / theory.unit_impact(spreads))
        self.reserves = usual if reserves is None else whole("reserves", reserves, 1)
        check_counts({"reserves": reserves}, pilot.lot)
        usual = min(math.ceil(self.reserves / 5), MAX_ORDER)
        self.largest_order = usual if largest_order is None else whole("largest_order", largest_order, 1, MAX_ORDER)

        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (1,), np.float32)
        low, high = np.array([[-_FARTHEST, -2 * _FARTHEST, 0, 0], [_FARTHEST, 2 * _FARTHEST, 1, 1]], np.float32)
        self.observation_space = gymnasium.spaces.Box(low, high, dtype=np.float32)
        self.market: Market | None = None

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Observation, Info]:
        """Return the first observation and info of a new episode.

        Args:
            seed: Makes this episode and the next ones repeatable.
            options: Not used.
        """
        super().reset(seed=seed)
        self.close()
        self.market = market = self.scenario.build(self.np_random, "control")
        market.warns_on_stop = False
        self._buyer, self._seller = (Government(market, side=side, schedule="on_call") for side in ("buy", "sell"))
        self._left = self.reserves
        self._periods_left = self.periods
        self._gap = self._gap_of(market)
        return self._observed(market, 0)

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, Info]:
        """Play one period.

        Args:
            action: From −1 to 1, the share of `largest_order` to sell or buy.

        Returns:
            The observation, the reward, whether the episode is over, False, and an info with the `price`, the `gap`,
            the units `traded` and the `reserves` left.
        """
        market = self.market
        if market is None or not self._periods_left:
            raise RuntimeError("The episode is over, or has not begun. Call reset().")
        share = np.asarray(action, float).item()
        if math.isnan(share):
            raise ValueError("The action must be a number from −1 to 1, not NaN.")
        traded = 0
        if units := min(round(min(abs(share), 1) * self.largest_order), self._left):
            government = self._buyer if share > 0 else self._seller
            before = government.inventory
            government.take(units)
            traded = government.inventory - before
        market.shock(self.news * self.np_random.standard_normal())
        if has_own_step(market):
            go_on(market, end=market.elapsed + self.period)
        else:
            market.advance(seconds=self.period)
        # A market that has stopped keeps its last price, and so its reward, for the periods that are left.
        lasting = 1 if market.running else self._periods_left
        self._left -= abs(traded)
        self._periods_left -= lasting
        observation, info = self._observed(market, traded)
        return observation, lasting * float(self.reward(info)), not self._periods_left, False, info

    def close(self) -> None:
        """Free the market's trades."""
        if self.market is not None:
            self.market.close()

    def _gap_of(self, market: Market) -> float:
        return min(max((market.price - self.target) / self.scale, -_FARTHEST), _FARTHEST)

    def _observed(self, market: Market, traded: int) -> tuple[Observation, Info]:
        before, self._gap = self._gap, self._gap_of(market)
        values = self._gap, self._gap - before, self._left / self.reserves, self._periods_left / self.periods
        info = {"price": market.price, "gap": self._gap, "traded": traded, "reserves": self._left}
        return np.array(values, np.float32), info


gymnasium.register("mesa_dealers/Intervention-v0", f"{__name__}:InterventionEnv")
