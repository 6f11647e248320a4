"""A program: one class's `forecast()`, compiled for the kinds of value that its dealers have."""

from collections.abc import Hashable, Mapping, Sequence
from types import FunctionType
from typing import NamedTuple

from mesa_dealers.engine import fields
from mesa_dealers.programs import slots
from mesa_dealers.programs.functions import Refusal, fingerprint, is_users, on_class
from mesa_dealers.programs.slots import Kind, Slot
from mesa_dealers.programs.stand_ins import RANDOM, STAND_INS

Owners = Mapping[str, Sequence[object]]  # for each role, the objects that its view stands for
Values = list[list[object]]  # for each slot, what each of its owners holds


class Attribute(NamedTuple):
    role: str
    name: str

    def __str__(self) -> str:
        return f"{self.role}.{self.name}"

    def code(self, owners: Owners) -> object:
        """The method, property or stand-in of that name, or None if it is a plain value."""
        found = on_class(type(owners[self.role][0]).__mro__, self.name)
        if self.name in STAND_INS[self.role] and not (isinstance(found, FunctionType) and is_users(found)):
            return STAND_INS[self.role][self.name]
        if isinstance(found, FunctionType | staticmethod) and any(
            self.name in vars(each) for each in owners[self.role]
        ):
            return None
        return found if isinstance(found, FunctionType | staticmethod | property) else None

    def values(self, owners: Owners) -> list[object]:
        try:
            return [getattr(each, self.name) for each in owners[self.role]]
        except AttributeError:
            if self.role == RANDOM:
                raise Refusal(f"{self} is not compiled. Draw that from self.rng.") from None
            advice = f"Check its spelling, or give it a first value in the class, as in {self.name}: float = 0.0."
            raise Refusal(f"{self} does not exist. {advice}") from None

    def fingerprint(self, owners: Owners) -> Hashable:
        code = self.code(owners)
        return fingerprint(function_of(code) or code, type(owners[self.role][0]))


def function_of(code: object) -> FunctionType | None:
    function = code.fget if isinstance(code, property) else getattr(code, "__func__", code)
    return function if isinstance(function, FunctionType) else None


class Program:
    """What the market loop calls, and what has to be true of the dealers for whom it does."""

    address: int

    def __init__(self) -> None:
        self.fingerprints: dict[Attribute, Hashable] = {}
        self.slots: dict[Attribute, Slot] = {}
        self.written: set[Attribute] = set()

    @property
    def rows(self) -> int:
        """How many rows the book needs."""
        return fields.FIELDS + slots.ROWS * len(self.slots)

    def values_if_it_fits(self, owners: Owners) -> Values | None:
        if any(attribute.fingerprint(owners) != known for attribute, known in self.fingerprints.items()):
            return None
        try:
            values = [each.values(owners) for each in self.slots]
            kinds = [Kind.of("", each) for each in values]
        except Refusal:
            return None
        return (
            values
            if all(slot.kind.holds(kind) for slot, kind in zip(self.slots.values(), kinds, strict=True))
            else None
        )
