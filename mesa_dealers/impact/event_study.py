"""How the price moved after each of some past operations."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mesa_dealers._messages import Message, Name, Option
from mesa_dealers._parameters import moment
from mesa_dealers._units import DAY, duration, read_seconds
from mesa_dealers.analysis.estimates import Floats, mean_of
from mesa_dealers.impact.law import Orders
from mesa_dealers.impact.observed import Observed
from mesa_dealers.impact.prices import Prices

Horizons = Sequence[float | str] | None

_HOURS = np.array([1, 2, 4, 8, 12, 24])  # the usual horizons
_BARS = np.array([1, 2, 3, 5])  # and those of daily prices
_WILD = 15  # times the median episode's largest move
_WEEK = 7 * DAY
_SATURDAY = 2 * DAY  # 1970 began on a Thursday
_LONGEST_HOLIDAY = 11 * DAY  # a longer gap in daily prices is missing data


@dataclass(frozen=True)
class Study:
    observed: Observed
    paths: pd.DataFrame | None = None  # each episode's move by the second, if there were prices


def signs(episodes: pd.DataFrame) -> Floats:
    return np.where(episodes["side"] == "buy", 1.0, -1.0)


def listed_moves(episodes: pd.DataFrame) -> tuple[Floats, Floats]:
    """The horizons and the moves in a table's columns such as `move_4h`."""
    measured = {read_seconds(name.removeprefix("move_")): name for name in episodes if name.startswith("move_")}
    if not measured or any(isinstance(each, str) or not each for each in measured):
        raise ValueError("Give prices, or else episodes with their moves in percent, in columns such as move_4h.")
    horizons = sorted(measured)
    return np.array(horizons, float), episodes[[measured[each] for each in horizons]].to_numpy(float)


def from_table(episodes: pd.DataFrame) -> Study:
    horizons, moves = listed_moves(episodes)
    if np.isnan(moves).all(axis=1).any():
        empty = episodes["label"][np.isnan(moves).all(axis=1)]
        raise ValueError(f"The episode(s) of {', '.join(empty[:6])} have no move. Give one, or leave them out.")
    onsets = episodes["time"].to_numpy()
    orders = _orders(episodes, _without_weekends(onsets, onsets) if episodes.attrs["dated"] else onsets)
    inside_bar = np.full(len(onsets), episodes.attrs["dates_only"] and horizons[0] >= DAY)
    ages = np.broadcast_to(horizons, moves.shape)
    return Study(Observed(orders, moves, ages, horizons, inside_bar, run_up=np.full(len(onsets), np.nan)))


def from_prices(prices: Prices, episodes: pd.DataFrame, horizons: Horizons, notes: list[str]) -> Study:
    if prices.dated != episodes.attrs["dated"]:
        raise ValueError("The prices and the episodes must both have dates, or both count seconds from one moment.")
    if episodes.attrs["dates_only"] and prices.bar < DAY:
        alone = "The episodes have dates alone, so only each day's last price was used."
        notes.append(Message("{} If they began at one time of day, pass {episodes_time_of_day}.", alone))
    if episodes.attrs["dates_only"] or prices.bar >= DAY:
        study = _bar_by_bar(prices, episodes, horizons, notes)
    else:
        _check_clocks(prices, episodes, notes)
        study = _from_onsets(prices, episodes, horizons, notes)
    moves = study.observed.moves
    _check_covered(prices, episodes, moves)
    _check_outliers(episodes, moves, notes)
    if closed := int(np.isnan(moves).sum()):
        share = f"{closed} of {moves.size} moves"
        notes.append(f"{share} fall where there are no prices, as at weekends, and were left out.")
    return study


def _orders(episodes: pd.DataFrame, trading_times: Floats) -> Orders:
    return Orders(np.round(trading_times, 3), signs(episodes) * episodes["amount"].to_numpy(float))


def _without_weekends(times: Floats, seen: Floats) -> Floats:
    """Trading time. Weekends are cut out, unless something was `seen` in the middle of a Saturday."""
    if np.any(np.abs((seen - _SATURDAY) % _WEEK - DAY / 2) < DAY / 3):
        return times
    return np.maximum.accumulate(times - 2 * DAY * ((times - _SATURDAY - DAY / 2) // _WEEK))


def _shown_horizons(horizons: Horizons, usual: Floats, bar: float, notes: list[str]) -> Floats:
    """A bar shows nothing of what is shorter than itself."""
    if horizons is None:
        return usual[usual >= bar]
    wanted = np.unique([moment(Message("Each of {horizons}"), each) for each in np.array(horizons, object).flat])
    if not len(wanted) or not wanted[0]:
        raise ValueError(Message("Give one or more {horizons}, all above 0."))
    if wanted[-1] < bar:
        raise ValueError(Message("Prices {} apart show none of these {horizons}. Give longer ones.", duration(bar)))
    if wanted[0] < bar:
        notes.append(Message("Prices {} apart cannot show shorter {horizons}, which were left out.", duration(bar)))
    return wanted[wanted >= bar]


def _bar_by_bar(prices: Prices, episodes: pd.DataFrame, wanted: Horizons, notes: list[str]) -> Study:
    """From the last close before an operation to the closes after it. Weekends and holidays take no time."""
    bar = max(prices.bar, DAY)
    steps = np.unique(_shown_horizons(wanted, bar * _BARS, bar, notes) // bar).astype(int)
    onsets = episodes["time"].to_numpy()
    times, levels = prices.closes(midnight=onsets[0])
    if episodes.attrs["dates_only"]:  # noon lies in the same day's bar, whatever its zone
        onsets = onsets + DAY / 2
    gaps = np.diff(times)
    is_missing = gaps > max(_LONGEST_HOLIDAY, 2.5 * bar)
    trading = np.r_[0, np.cumsum(np.where(is_missing, DAY * np.round(gaps / _WEEK * 5), bar))]
    stretches = np.r_[0, np.cumsum(is_missing)]
    before = np.searchsorted(times, onsets, side="right") - 1

    def moves(steps: Floats) -> Floats:
        rows = before[:, None] + steps
        is_known = (before[:, None] >= 0) & (rows >= 0) & (rows < len(times))
        is_known &= stretches.take(rows, mode="clip") == stretches[before, None]
        rises = levels.take(rows, mode="clip") - levels[before, None]
        return np.where(is_known, signs(episodes)[:, None] * rises, np.nan)

    if late := int(np.sum(times.take(before + 1, mode="clip") - onsets > bar)):
        notes.append(f"{late} episode(s) fall on a day without a price, and count toward the next one.")
    _check_lateness(moves(np.array([1, 2])), ~np.isin(before + 1, before), notes)
    horizons = bar * steps.astype(float)
    observed = Observed(
        _orders(episodes, trading[before]),
        moves(steps),
        np.tile(horizons, (len(onsets), 1)),
        horizons,
        inside_bar=np.ones(len(onsets), bool),
        run_up=-moves(np.array([-max(round(5 * DAY / bar), 1)]))[:, 0],
    )
    grid = np.arange(-1, steps[-1] + 1)
    return Study(observed, pd.DataFrame(moves(grid).T, bar * grid, episodes["label"]))


def _from_onsets(prices: Prices, episodes: pd.DataFrame, wanted: Horizons, notes: list[str]) -> Study:
    horizons = _shown_horizons(wanted, 3600.0 * _HOURS, prices.bar, notes)
    onsets = episodes["time"].to_numpy()
    before, made = prices.at(onsets, onset=True)
    starts = np.fmin(made, onsets) if prices.bar else onsets
    moves, seen = _moves_after(prices, episodes, horizons)

    def path(seconds: Floats) -> Floats:
        return signs(episodes)[:, None] * (prices.at(onsets[:, None] + seconds)[0] - before[:, None])

    observed = Observed(
        _orders(episodes, _without_weekends(starts, prices.time) if prices.dated else starts),
        moves,
        np.where(np.isnan(moves), horizons, seen - starts[:, None]),
        horizons,
        inside_bar=onsets - starts > max(prices.bar / 10, 60),
        run_up=-path(np.array([-_WEEK]))[:, 0],
    )
    grid = horizons[-1] * np.r_[np.linspace(-0.125, 0, 13), np.linspace(0, 1, 97)[1:]]
    return Study(observed, pd.DataFrame(path(grid).T, grid, episodes["label"]))


def _moves_after(prices: Prices, episodes: pd.DataFrame, horizons: Floats, shift: float = 0.0) -> tuple[Floats, Floats]:
    """Each episode's move in its intended direction at each horizon, and the time at which it was really seen."""
    onsets = episodes["time"].to_numpy() + shift
    before = prices.at(onsets, onset=True)[0]
    after, seen = prices.at(onsets[:, None] + horizons)
    ages = seen - onsets[:, None]
    is_new = np.diff(np.nan_to_num(ages), axis=1, prepend=0.0) != 0  # two horizons may fall in one bar
    return np.where((ages > 0) & is_new, signs(episodes)[:, None] * (after - before[:, None]), np.nan), seen


def _check_covered(prices: Prices, episodes: pd.DataFrame, moves: Floats) -> None:
    if (missing := np.isnan(moves).all(axis=1)).any():
        first, last = (
            f"{pd.Timestamp(end, unit='s'):%Y-%m-%d %H:%M}" if prices.dated else f"{end:g} s"
            for end in prices.time[[0, -1]]
        )
        raise ValueError(
            f"There are no prices around the episode(s) of {', '.join(episodes['label'][missing][:6])}. The prices run "
            f"from {first} to {last}, perhaps with gaps. Add prices, check the time zone, or leave them out."
        )


def _check_clocks(prices: Prices, episodes: pd.DataFrame, notes: list[str]) -> None:
    if prices.zoned != episodes.attrs["zoned"]:
        which, option = ("episodes", "episodes_timezone") if prices.zoned else ("prices", "timezone")
        assumed = f"The {which} name no time zone, and were taken for UTC."
        notes.append(Message("{} If that is wrong, pass {}.", assumed, Name(option)))
    if hours := _misalignment(prices, episodes):
        seen = f"The sharp moves come about {abs(hours)} hour(s) {'after' if hours > 0 else 'before'} the episodes"
        text = "{}, so the two clocks may differ. Check {timezone}, {episodes_timezone} and {bar_time}."
        _warn(Message(text, seen), notes)


def _warn(doubt: Message, notes: list[str]) -> None:
    notes.append(Message("WARNING: {}", doubt))
    warnings.warn(doubt, stacklevel=5)


def _check_outliers(episodes: pd.DataFrame, moves: Floats, notes: list[str]) -> None:
    sizes = np.nanmax(np.abs(moves), axis=1)
    if sizes.max() > _WILD * np.median(sizes) > 0:
        text = "The price moves by {:.0f}% around {}, which outweighs the other episodes. If a price is wrong, mend it."
        _warn(Message(text, sizes.max(), episodes["label"].iloc[sizes.argmax()]), notes)


def _check_lateness(moves: Floats, is_alone: NDArray[np.bool_], notes: list[str]) -> None:
    """`moves` are those after one bar and after two. A morning's fixing comes before its date's operation."""
    first, both = moves[is_alone & ~np.isnan(moves).any(axis=1)].T
    second = mean_of(both - first)
    if len(first) >= 4 and second.p_value < 0.005 and second.value > 2 * abs(first.mean()):
        text = (
            "The moves come one price later than the operations. If each price was fixed before the operations of its "
            "own date, pass {}."
        )
        _warn(Message(text, Option("bar_time", "end")), notes)


def _misalignment(prices: Prices, episodes: pd.DataFrame) -> int:
    """By how many hours the sharp moves miss the onsets, as they do when two clocks differ."""
    if prices.bar > 3600:
        return 0
    hours = np.arange(-14, 15)
    moves = [_moves_after(prices, episodes, np.array([3600.0]), 3600.0 * hour)[0][:, 0] for hour in hours]
    typical = np.median(np.nan_to_num(moves), axis=1)
    clear = typical.max() > max(3 * typical[hours == 0][0], 6 * np.median(np.abs(typical)))
    return int(hours[typical.argmax()]) if clear else 0
