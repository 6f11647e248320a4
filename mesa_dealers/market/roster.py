"""Which dealer has which column of the book, and how each of them plans."""

import warnings

import numpy as np

from mesa_dealers._messages import Message
from mesa_dealers._parameters import MAX_DEALERS, STRATEGY, Values
from mesa_dealers.dealers import Dealer, hooks
from mesa_dealers.dealers.hooks import Planning
from mesa_dealers.engine import fields
from mesa_dealers.engine.exchange import Exchange
from mesa_dealers.engine.interveners import is_taking
from mesa_dealers.market import cohorts
from mesa_dealers.market.cohorts import Cohort
from mesa_dealers.market.orders import Orders


class Roster:
    def __init__(self, exchange: Exchange) -> None:
        self.dealers: list[Dealer] = []  # by column
        self._exchange = exchange
        self._in_python: list[Dealer] = []
        self._cohorts: list[Cohort] = []
        self._in_kernels: dict[type[Dealer], Planning] = {}
        self.orders = Orders(exchange)
        self._unchecked: set[int] = set()  # the ids of those whose first step() is still to come
        self._asleep: set[Dealer] = set()  # until the price reaches a level
        self._sorted = True

    def check_room(self) -> None:
        if len(self.dealers) >= MAX_DEALERS:
            raise ValueError(f"A market holds at most {MAX_DEALERS:,} dealers.")

    def join(self, dealer: Dealer) -> int:
        column = self._exchange.add_column()
        self._exchange.cells[fields.KIND, column] = float(dealer._KIND)
        self._exchange.cells[fields.ID, column] = float(dealer.unique_id)
        self.dealers.append(dealer)
        self._count(dealer, 1)
        return column

    def leave(self, dealer: Dealer) -> None:
        last = self.dealers.pop()
        if last is not dealer:
            self.dealers[dealer._column] = last
            last.__dict__["_column"] = dealer._column
        self._count(dealer, -1)
        self._asleep.discard(dealer)
        self.orders.cancel(dealer)
        dealer.__dict__.update(_exchange=self._exchange.remove_column(dealer._column), _column=0)

    def _count(self, dealer: Dealer, more: int) -> None:
        self._exchange.state.ordinary += more * (dealer._KIND == fields.ORDINARY)
        self.sort_again()

    def sleep(self, dealer: Dealer, asleep: bool) -> None:
        if asleep and dealer._exchange is self._exchange:
            self._asleep.add(dealer)
        else:
            self._asleep.discard(dealer)
        if hooks.planning(dealer) == Planning.COMPILED:  # the kernels would not let it sleep
            self.sort_again()
        self._count_awake()

    def _count_awake(self) -> None:
        self._exchange.state.in_python = len(self._in_python) - len(self._asleep.intersection(self._in_python))

    def sort_again(self) -> None:
        self._sorted = False

    def notice_patched_classes(self) -> None:
        for cls, planning in self._in_kernels.items():
            if hooks.planning_of(cls) != planning:
                self._sorted = False

    def advance(self, goal: int, horizon: int) -> int:
        """One call of the market loop. Returns why it returned."""
        return self.orders.fill(self._call_loop, goal) if self.orders.waiting else self._call_loop(goal, horizon)

    def _call_loop(self, goal: int, horizon: int) -> int:
        if self._cohorts:
            return cohorts.advance(self._cohorts, self._exchange, goal, horizon)
        return self._exchange.advance(goal, horizon)

    def revise_plans(self) -> None:
        """Step the dealers who plan in Python: all of them after a trade, else those woken or changed."""
        if not self._sorted:
            self._sort()
        exchange, state = self._exchange, self._exchange.state
        due = self._in_python
        if not exchange.state.revise_all:
            due = [dealer for dealer in due if exchange.cells[fields.STALE, dealer._column]]
        elif self._asleep:
            due = [each for each in due if each not in self._asleep or exchange.cells[fields.STALE, each._column]]
        if self.orders.waiting:
            due = self.orders.put_off(due)
        while due:
            for dealer in due:
                # Another's step() may have removed it. And a policy must not be asked again halfway through its order.
                if dealer._exchange is exchange and not (
                    dealer._KIND and is_taking(exchange.cells, state, dealer._column)
                ):
                    dealer.step()
            if self._unchecked:
                self._warn_of_standing_still(due)
            if self._sorted:
                return
            known = set(self._in_python)
            self._sort()
            due = [dealer for dealer in self._in_python if dealer not in known]

    def _warn_of_standing_still(self, stepped: list[Dealer]) -> None:
        for dealer in [each for each in stepped if each.unique_id in self._unchecked]:
            self._unchecked.remove(dealer.unique_id)
            if (
                dealer._KIND not in (fields.GOVERNMENT, fields.CUSTOMER)
                and dealer.noise
                and not (dealer.amplitude or dealer._amplitude_was_set)
            ):
                warnings.warn(
                    f"{type(dealer).__name__}.step() sets no amplitude, so its quotes stand still. Call "
                    "super().step() first, or set self.amplitude, to 0 if that is what you mean.",
                    stacklevel=2,
                )

    def check_equal_pair(self) -> None:
        book = self._exchange.book[:, : len(self.dealers)]
        book = book[: fields.STRATEGY_ROWS, book[fields.KIND] == fields.ORDINARY]  # interveners may come and go
        if book.shape[1] != 2 or not np.array_equal(book[:, 0], book[:, 1], equal_nan=True):
            raise ValueError(Message('{engine}="direct" is for two equal dealers. Use "auto" for this market.'))

    def shared_strategy(self) -> Values | None:
        if any(type(dealer) is not Dealer or hooks.planning(dealer) != Planning.BUILT_IN for dealer in self.dealers):
            return None
        strategies = {tuple(getattr(dealer, name) for name in STRATEGY) for dealer in self.dealers}
        return dict(zip(STRATEGY, strategies.pop(), strict=True)) if len(strategies) == 1 else None

    def _sort(self) -> None:
        self._in_python, self._in_kernels = [], {}
        compiled: dict[type[Dealer], list[Dealer]] = {}
        numbers: dict[type[Dealer], int] = {}
        for dealer in self.dealers:
            cls, planning, program = type(dealer), hooks.planning(dealer), 0
            if planning == Planning.IN_PYTHON or (planning == Planning.COMPILED and dealer in self._asleep):
                self._in_python.append(dealer)
                self._note(dealer, True, 0)
                continue
            self._in_kernels[cls] = planning
            if planning == Planning.COMPILED:
                compiled.setdefault(cls, []).append(dealer)
                program = numbers.setdefault(cls, len(numbers) + 1)
            self._note(dealer, False, program)
        self._cohorts = [Cohort(dealers) for dealers in compiled.values()]
        self._count_awake()
        self._sorted = True

    def _note(self, dealer: Dealer, in_python: bool, program: int) -> None:
        cells, column = self._exchange.cells, dealer._column
        if (in_python, program) == (cells[fields.IN_PYTHON, column], cells[fields.PROGRAM, column]):
            return
        had_program = cells[fields.PROGRAM, column] > 0
        cells[fields.IN_PYTHON, column], cells[fields.PROGRAM, column] = float(in_python), float(program)
        self._exchange.state.changed = True
        if not (had_program and hooks.planning(dealer) == Planning.COMPILED):  # or else its forecast is the same
            cells[fields.STALE, column] = 1.0
        if in_python:
            self._unchecked.add(dealer.unique_id)
            _warn_if_compiled_in_vain(type(dealer))


def _warn_if_compiled_in_vain(cls: type[Dealer]) -> None:
    others = [name for name in hooks.replaced(cls) if name != "forecast"]
    if others and hooks.asks_for_compiling(cls):
        warnings.warn(
            f"{cls.__name__} has its own {others[0]}(), so it plans in Python, and @compiled does not speed it up.",
            stacklevel=2,
        )
