"""Mesa's DataCollector, with the market's reporters."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import mesa

from mesa_dealers._checks import InputTypeError
from mesa_dealers.engine import fields
from mesa_dealers.market.mesa_versions import agent_records, open_row

if TYPE_CHECKING:
    from mesa_dealers.market import Market

MODEL_COLUMNS = ("price", "interval", "ticks", "elapsed")
AGENT_COLUMNS = ("inventory", "cash")


def _attribute(name: str, agent: Any) -> Any:
    return getattr(agent, name, None)


class Collector(mesa.DataCollector):
    def __init__(self) -> None:
        # Mesa turns an agent reporter given as a string into a closure, which cannot be pickled.
        super().__init__(
            model_reporters={name: name for name in MODEL_COLUMNS},
            agent_reporters={name: partial(_attribute, name) for name in AGENT_COLUMNS},
        )
        self._standard: tuple[Any, ...] = dict(self.model_reporters), dict(self.agent_reporters), {}

    def collect(self, model: "Market") -> None:
        """Record a row. Mesa's general way costs more than a step, so the standard row is written directly."""
        standard = (self.model_reporters, self.agent_reporters, self.agenttype_reporters) == self._standard
        dealers = model._roster.dealers
        if not standard or len(model.agents) > len(dealers):
            return super().collect(model)
        columns, cells, step = self.model_vars, model._exchange.cells, open_row(self, model)
        columns["price"].append(model.price)
        columns["interval"].append(model.interval)
        columns["ticks"].append(model.ticks)
        columns["elapsed"].append(model.elapsed)
        agent_records(self)[step] = [
            (step, dealer.unique_id, int(cells[fields.INVENTORY, column]), cells[fields.CASH, column])
            for column, dealer in enumerate(dealers)
        ]

    def add(self, market: "Market", model: Mapping[str, Any], agent: Mapping[str, Any]) -> None:
        for reporters, taken in ((model, self.model_reporters), (agent, self.agent_reporters)):
            for name, reporter in reporters.items():
                if name in taken:
                    raise ValueError(f"There is a reporter {name!r} already. Choose another name.")
                if not (callable(reporter) or isinstance(reporter, str)):
                    raise InputTypeError(f"Reporter {name!r} must be a function or the name of an attribute.")
        # Earlier rows get None and the last is taken again, so that columns stay level.
        rows = len(self.model_vars["price"])
        for name, reporter in model.items():
            read = partial(_model_value, reporter)
            latest = read(market)
            self.model_reporters[name], self.model_vars[name] = read, [None] * (rows - 1) + [latest]
        for name, reporter in agent.items():
            self.agent_reporters[name] = partial(_attribute, reporter) if isinstance(reporter, str) else reporter
        if agent:
            records = agent_records(self)
            for step, earlier in records.items():
                records[step] = [(*record, *[None] * len(agent)) for record in earlier]
            readers = self.agent_reporters.values()
            records[step] = [(step, each.unique_id, *(read(each) for read in readers)) for each in market.agents]


def _model_value(reporter: Any, market: "Market") -> Any:
    if isinstance(reporter, str):
        return getattr(market, reporter)
    return reporter() if getattr(reporter, "__self__", None) is market else reporter(market)
