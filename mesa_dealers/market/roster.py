"""Which dealer has which column of the book, and which of them plan in Python."""

import numpy as np

from mesa_dealers._parameters import MAX_DEALERS
from mesa_dealers.dealers.dealer import Dealer, is_compiled
from mesa_dealers.engine import layout as at
from mesa_dealers.engine.core import Core


class Roster:
    def __init__(self, core: Core) -> None:
        self.dealers: list[Dealer] = []  # by column
        self._core = core
        self._in_python: list[Dealer] = []
        self._compiled_classes: set[type[Dealer]] = set()
        self._sorted = True

    def check_room(self) -> None:
        if len(self.dealers) >= MAX_DEALERS:
            raise ValueError(f"A market holds at most {MAX_DEALERS:,} dealers.")

    def join(self, dealer: Dealer) -> int:
        column = self._core.add_column()
        self._core.cells[at.KIND, column] = float(dealer._KIND)
        self._core.cells[at.ID, column] = float(dealer.unique_id)
        self.dealers.append(dealer)
        self._count(dealer, 1)
        return column

    def leave(self, dealer: Dealer) -> Core:
        last = self.dealers.pop()
        if last is not dealer:
            self.dealers[dealer._column] = last
            last.__dict__["_column"] = dealer._column
        self._count(dealer, -1)
        return self._core.remove_column(dealer._column)

    def _count(self, dealer: Dealer, more: int) -> None:
        self._core.state.ordinary += more * (dealer._KIND == at.ORDINARY)
        self.sort_again()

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
        core = self._core
        due = self._in_python
        if not core.state.revise_all:
            due = [dealer for dealer in due if core.cells[at.STALE, dealer._column]]
        while due:
            for dealer in due:
                if dealer._core is core:  # another's step() may have removed it
                    dealer.step()
            if self._sorted:
                return
            known = set(self._in_python)
            self._sort()
            due = [dealer for dealer in self._in_python if dealer not in known]

    def check_equal_pair(self) -> None:
        book = self._core.book[: at.KIND + 1, : len(self.dealers)]
        if len(self.dealers) != 2 or not np.array_equal(book[:, 0], book[:, 1], equal_nan=True):
            raise ValueError('engine="direct" is for two equal dealers. Use engine="auto" for this market.')

    def _sort(self) -> None:
        cells = self._core.cells
        self._in_python, self._compiled_classes = [], set()
        for column, dealer in enumerate(self.dealers):
            in_python = dealer._needs_python()
            if in_python != cells[at.IN_PYTHON, column]:
                cells[at.IN_PYTHON, column], cells[at.STALE, column] = float(in_python), 1.0
                self._core.state.changed = True
            if in_python:
                self._in_python.append(dealer)
            else:
                self._compiled_classes.add(type(dealer))
        self._core.state.in_python = len(self._in_python)
        self._sorted = True
