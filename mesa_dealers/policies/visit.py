"""An ordinary dealer as a policy: a user's own strategy, or the placebo."""

from functools import partial

from mesa_dealers.dealers import Customer, Dealer
from mesa_dealers.market import Market
from mesa_dealers.market.accounts import remember
from mesa_dealers.policies.policy import AgentPolicy
from mesa_dealers.policies.words import Words


def _leave(arrived: list[Dealer], market: Market) -> None:
    arrived[0].remove()


class Visit(AgentPolicy[Dealer]):
    """It joins at `start`, and leaves at `stop`."""

    agent = Dealer

    @property
    def extra_dealers(self) -> int:  # type: ignore[override]
        return 0 if issubclass(self.agent, Customer) else 1

    def join(self, market: Market) -> None:
        arrived: list[Dealer] = []
        market.call_at(self.start, partial(self._arrive, arrived))
        if self.stop is not None:
            market.call_at(self.stop, partial(_leave, arrived))

    def _arrive(self, arrived: list[Dealer], market: Market) -> None:
        arrived.append(self.agent(market, **self.given))
        arrived[0].group_name = self.group_name
        remember(market, arrived)

    def describe(self, words: Words) -> str:
        values = f" ({words.listed(self.given)})" if self.given else ""
        who = "one more dealer" if self.extra_dealers else "a customer"
        return f"{who}, {self.noun}, trades {self.when(words)}{values}"
