"""Which dealer has which column of the book, and which of them plan in Python."""

import warnings

import numpy as np

from mesa_dealers._messages import Message
from mesa_dealers._parameters import MAX_DEALERS, STRATEGY, Values
from mesa_dealers.dealers import Dealer
from mesa_dealers.dealers.hooks import is_compiled, needs_python
from mesa_dealers.engine import fields
from mesa_dealers.engine.exchange import Exchange
from mesa_dealers.engine.interveners import is_taking


class Roster:
    def __init__(self, exchange: Exchange) -> None:
        self.dealers: list[Dealer] = []  # by column
        self._exchange = exchange
        self._in_python: list[Dealer] = []
        self._compiled_classes: set[type[Dealer]] = set()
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
        dealer.__dict__.update(_exchange=self._exchange.remove_column(dealer._column), _column=0)

    def _count(self, dealer: Dealer, more: int) -> None:
        self._exchange.state.ordinary += more * (dealer._KIND == fields.ORDINARY)
        self.sort_again()

    def sleep(self, dealer: Dealer, asleep: bool) -> None:
        if asleep and dealer._exchange is self._exchange:
            self._asleep.add(dealer)
        else:
            self._asleep.discard(dealer)
        self._count_awake()

    def _count_awake(self) -> None:
        self._exchange.state.in_python = len(self._in_python) - len(self._asleep.intersection(self._in_python))

    def sort_again(self) -> None:
        self._sorted = False

    def notice_patched_classes(self) -> None:
        for cls in self._compiled_classes:
            if not is_compiled(cls):
                self._sorted = False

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
                dealer._KIND != fields.GOVERNMENT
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
        if any(type(dealer) is not Dealer or needs_python(dealer) for dealer in self.dealers):
            return None
        strategies = {tuple(getattr(dealer, name) for name in STRATEGY) for dealer in self.dealers}
        return dict(zip(STRATEGY, strategies.pop(), strict=True)) if len(strategies) == 1 else None

    def _sort(self) -> None:
        cells = self._exchange.cells
        self._in_python, self._compiled_classes = [], set()
        for column, dealer in enumerate(self.dealers):
            in_python = needs_python(dealer)
            if in_python != cells[fields.IN_PYTHON, column]:
                cells[fields.IN_PYTHON, column], cells[fields.STALE, column] = float(in_python), 1.0
                self._exchange.state.changed = True
                if in_python:
                    self._unchecked.add(dealer.unique_id)
            if in_python:
                self._in_python.append(dealer)
            else:
                self._compiled_classes.add(type(dealer))
        self._count_awake()
        self._sorted = True
