"""Users' own dealers, for the benchmarks. Workers import them from here."""

from mesa_dealers import Customer, Dealer, compiled


class Fundamentalist(Dealer):
    value: float = 100.0
    pull: float = 0.1

    @compiled
    def forecast(self) -> float:
        return self.pull * (self.value - self.model.price)


class InPython(Dealer):
    def forecast(self) -> float:
        return 0.1 * (100 - self.model.price)


class Chartist(Dealer):
    def forecast(self) -> float:
        return 0.02 * self.model.recent_changes(20).sum()


class Learner(Dealer):
    """It keeps a state, draws numbers and minds its inventory."""

    memory: float = 0.9
    mood = 0.0

    @compiled
    def forecast(self) -> float:
        self.mood = self.memory * self.mood + self.rng.normal(0, 0.001)
        return self.mood + super().forecast() - 0.001 * self.inventory


class Taking(Dealer):
    """Buys and sells by turns."""

    units: int = 5
    gap: float = 5.0
    orders = 0

    def step(self) -> None:
        super().step()
        if self.model.elapsed >= self.gap * (self.orders + 1):
            self.orders += 1
            (self.buy if self.orders % 2 else self.sell)(self.units)
        self.wake_at(self.gap * (self.orders + 1))
        self.wake_when(below=0)


class Importer(Taking, Customer):
    pass
