"""All that differs between Mesa's versions, and all use of Mesa's private members. Each part names its version."""

from typing import Any

import mesa
import numpy as np

Row = tuple[Any, ...]  # a step, an agent's id, and what its reporters gave


def is_mesas_scenario(scenario: Any) -> bool:
    # 3.5: SolaraViz hands the model a `scenario`, which is None or Mesa's own kind and not ours.
    return scenario is None or any(each.__module__.startswith("mesa.") for each in type(scenario).__mro__)


class Model(mesa.Model):
    rng: np.random.Generator
    _last_id = 0

    def register_agent(self, agent: mesa.Agent) -> None:
        # 3.3: ids are counted in a global table, which forgets a copied model and keeps a dropped one alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        agent.unique_id = self._last_id = self._last_id + 1
        super().register_agent(agent)

    def _advance_time(self, until: float) -> None:
        # 3.5: each step books the next once it has ended, so after an exception all later steps would vanish.
        try:
            super()._advance_time(until)
        except BaseException:
            steps = self._default_schedule
            if steps.is_active and steps._current_event.time <= self.time:
                steps._schedule_next(self.time + 1)
            raise

    def _seed_mesa(self, seed: int) -> None:
        kept = self.rng  # agents may hold it
        super().reset_rng(seed)
        kept.bit_generator.state, self.rng = self.rng.bit_generator.state, kept
        self.random.seed(seed)  # 3.3 seeds it in another way than 3.5
        self._seed = seed  # what reset_randomizer() goes back to, which 3.3 leaves unset


def agent_records(collector: mesa.DataCollector) -> dict[float, list[Row]]:
    """The collected agent rows by step. No version has a public way to write or to widen them."""
    return collector._agent_records


def row_key(collector: mesa.DataCollector, model: mesa.Model) -> float:
    # 3.3 keys rows by `steps`. Later versions key them by `time`, and list those keys for batch_run.
    return model.time if hasattr(collector, "_collection_steps") else model.steps


def open_row(collector: mesa.DataCollector, key: float) -> None:
    getattr(collector, "_collection_steps", []).append(key)


def drop_last_row(collector: mesa.DataCollector) -> None:
    for column in (*collector.model_vars.values(), getattr(collector, "_collection_steps", [])):
        del column[-1:]
