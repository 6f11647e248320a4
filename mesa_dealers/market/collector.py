"""Mesa's DataCollector, with the market's reporters."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import mesa

from mesa_dealers._checks import InputTypeError, suggestion
from mesa_dealers.engine import fields
from mesa_dealers.market.mesa_versions import agent_records, drop_last_row, open_row, row_key

if TYPE_CHECKING:
    from mesa_dealers.market import Market

Reporter = str | Callable[..., Any]
Reporters = Mapping[str, Reporter]
MODEL_COLUMNS = ("price", "interval", "ticks", "elapsed")
AGENT_COLUMNS = ("inventory", "cash")


def _attribute(name: str, agent: mesa.Agent) -> Any:
    return getattr(agent, name, None)


class Collector(mesa.DataCollector):
    """Keeps one row for each Mesa step, the latest, since `batch_run` finds a step's row by its place."""

    def __init__(self) -> None:
        # Mesa turns an agent reporter given as a string into a closure, which cannot be pickled.
        super().__init__(
            model_reporters={name: name for name in MODEL_COLUMNS},
            agent_reporters={name: partial(_attribute, name) for name in AGENT_COLUMNS},
        )
        self._standard: tuple[Reporters, ...] = dict(self.model_reporters), dict(self.agent_reporters), {}
        self._last_step: float | None = None

    def collect(self, model: "Market") -> None:
        """Record a row. Mesa's general way costs more than a step, so the standard row is written directly."""
        step, dealers = row_key(self, model), model._roster.dealers
        if step == self._last_step:
            drop_last_row(self)
        self._last_step = step
        standard = (self.model_reporters, self.agent_reporters, self.agenttype_reporters) == self._standard
        if not standard or len(model.agents) > len(dealers):
            return _collect_level(mesa.DataCollector.collect, self, model)
        columns, cells = self.model_vars, model._exchange.cells
        open_row(self, step)
        columns["price"].append(model.price)
        columns["interval"].append(model.interval)
        columns["ticks"].append(model.ticks)
        columns["elapsed"].append(model.elapsed)
        agent_records(self)[step] = [
            (step, dealer.unique_id, int(cells[fields.INVENTORY, column]), cells[fields.CASH, column])
            for column, dealer in enumerate(dealers)
        ]


def collect(market: "Market") -> None:
    """Record a row in the market's collector, which a user may have replaced or taken away."""
    collector = market.datacollector
    if type(collector) is Collector:
        collector.collect(market)
    elif collector is not None:
        _collect_level(type(collector).collect, collector, market)


def _collect_level(record: Callable[..., None], collector: mesa.DataCollector, market: "Market") -> None:
    """A reporter that raises leaves None in the rest of its row. Uneven columns would make no table."""
    rows = _rows(collector)
    try:
        record(collector, market)
    except BaseException:
        for column in collector.model_vars.values():
            column.extend([None] * (rows + 1 - len(column)))
        raise


def _rows(collector: mesa.DataCollector) -> int:
    return max(map(len, collector.model_vars.values()), default=0)


def own_reporters(market: "Market") -> list[str]:
    """The names of the model reporters that a user has added."""
    return [name for name in getattr(market.datacollector, "model_reporters", ()) if name not in MODEL_COLUMNS]


def add_reporters(market: "Market", model: Reporters, agent: Reporters) -> None:
    """Earlier rows get None and the last is taken again, so that columns stay level. A mistake adds nothing."""
    collector = market.datacollector
    if not isinstance(collector, mesa.DataCollector):
        raise InputTypeError(f"market.datacollector is {collector!r}. Reporters need a mesa.DataCollector there.")
    for reporters, taken, owners in (
        (model, collector.model_reporters, [market]),
        (agent, collector.agent_reporters, list(market.agents)),
    ):
        for name, reporter in reporters.items():
            _check_reporter(name, reporter, taken, owners)
    on_model = {name: partial(_model_value, reporter) for name, reporter in model.items()}
    on_agent = {name: partial(_attribute, each) if isinstance(each, str) else each for name, each in agent.items()}
    latest, rows = {name: read(market) for name, read in on_model.items()}, _rows(collector)
    readers = [*collector.agent_reporters.values(), *on_agent.values()]
    agents = [(each.unique_id, *(read(each) for read in readers)) for each in market.agents]
    collector.model_reporters |= on_model
    collector.agent_reporters |= on_agent
    collector.model_vars |= {name: [None] * (rows - 1) + [value] * bool(rows) for name, value in latest.items()}
    if agent and (records := agent_records(collector)):
        for step, earlier in records.items():
            records[step] = [(*record, *[None] * len(agent)) for record in earlier]
        records[step] = [(step, *values) for values in agents]


def _check_reporter(name: str, reporter: Reporter, taken: Reporters, owners: Sequence[mesa.Model | mesa.Agent]) -> None:
    if name in taken:
        raise ValueError(f"There is a reporter {name!r} already. Choose another name.")
    if not (callable(reporter) or isinstance(reporter, str)):
        raise InputTypeError(f"Reporter {name!r} must be a function or the name of an attribute.")
    if isinstance(reporter, str) and owners and not any(hasattr(owner, reporter) for owner in owners):
        known = {key for owner in {type(each): each for each in owners}.values() for key in dir(owner) if key[0] != "_"}
        message = (
            f"Reporter {name!r}: nothing here has an attribute {reporter!r}. {suggestion(reporter, sorted(known))}"
        )
        if isinstance(owners[0], mesa.Model):
            raise AttributeError(message)
        warnings.warn(f"{message} Its column is None until an agent has one.", stacklevel=4)


def _model_value(reporter: Reporter, market: "Market") -> Any:
    if isinstance(reporter, str):
        return getattr(market, reporter)
    return reporter() if getattr(reporter, "__self__", None) is market else reporter(market)
