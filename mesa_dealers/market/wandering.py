"""How far a market's price wanders when it is left alone."""

import math
from typing import NamedTuple

import numpy as np

from mesa_dealers.engine import formulas
from mesa_dealers.market.market import Market
from mesa_dealers.market.running import go_on, has_own_step


class Wandering(NamedTuple):
    """Standard deviations of the move in one second. Over a longer time they grow as its square root."""

    price: float
    noise: float  # of the dealers' random moves alone, before trend-followers add to them


def _levels(market: Market) -> tuple[float, float]:
    return formulas.level_at(market.price, market.initial_price, market.log_price), market.wandered


def measure_wandering(market: Market, blocks: int, block: int = 1000) -> Wandering:
    """Run the market on for that many blocks of trades, each long enough to outlast the dealers' memory."""
    market.warns_on_stop = False
    began, goal, known_shocks = market.elapsed, market.ticks + blocks * block, len(market.shocks)
    levels = [_levels(market)]
    while market.ticks < goal and market.running:
        go_on(market, block)
        levels.append(_levels(market))
        if len(levels) % 250 == 0 and type(market) is Market:  # so that a long run needs little memory
            market.take_trades()
    seconds = market.elapsed - began
    squares = np.sum(np.diff(levels, axis=0) ** 2, axis=0)
    if has_own_step(market):  # news that it makes itself is part of its noise
        squares[1] += sum(size**2 for _, size in market.shocks[known_shocks:])
    price, noise = np.sqrt(squares / (seconds or math.inf)).tolist()
    return Wandering(math.inf if market.ran_away else price, noise)
