"""All that differs between Mesa's versions, and all use of Mesa's private members. Each part names its version."""

from typing import Any

import mesa

# 3.5: SolaraViz hands the model a `scenario`, which is Mesa's own kind and not ours.
IGNORED_KEYWORDS = ("scenario",)


class Model(mesa.Model):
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
        mesa.Model.reset_rng(self, seed)
        self.random.seed(seed)  # 3.3 seeds it in another way than 3.5


def agent_records(collector: mesa.DataCollector) -> dict[Any, list[tuple[Any, ...]]]:
    """The collected agent rows by step. No version has a public way to write or to widen them."""
    return collector._agent_records


def open_row(collector: mesa.DataCollector, model: mesa.Model) -> Any:
    """Announce a row that is written by hand, and return its step."""
    if not hasattr(collector, "_collection_steps"):  # 3.3
        return model.steps
    collector._collection_steps.append(model.time)  # later ones go by `time`, and batch_run reads this list
    return model.time
