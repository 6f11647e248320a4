"""Work on what a user gave. Its error and its warnings go to the page, and long work runs beside it."""

import logging
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import solara

from mesa_dealers.dashboard.fields import in_page_terms
from mesa_dealers.parallel.workers import Progress

Result = TypeVar("Result")


@dataclass(eq=False)
class Attempt(Generic[Result]):
    result: Result | None = None
    error: Exception | None = None
    warnings: list[str] = field(default_factory=list)

    def tell(self) -> None:
        if self.error:
            solara.Error(in_page_terms(self.error), dense=True)
        for text in dict.fromkeys(self.warnings):
            solara.Warning(text, dense=True)


class _Listener(threading.local):
    """`catch_warnings` is for a whole process, and would hand one browser's warnings to another."""

    heard: list[str] | None = None


_LISTENER = _Listener()
_show_elsewhere = warnings.showwarning


def _show(message: Warning | str, category: type[Warning], *origin: Any, **more: Any) -> None:
    if _LISTENER.heard is None or category is not UserWarning:
        _show_elsewhere(message, category, *origin, **more)
    else:
        _LISTENER.heard.append(in_page_terms(message))


def attempt(work: Callable[[], Result]) -> Attempt[Result]:
    warnings.showwarning = _show
    warnings.filterwarnings("always", category=UserWarning, module="mesa_dealers")
    made: Attempt[Result] = Attempt()
    outer, _LISTENER.heard = _LISTENER.heard, made.warnings
    try:
        made.result = work()
    except (ValueError, OSError) as error:
        made.error = error
    except Exception as error:  # a user's own class may raise anything
        logging.getLogger(__name__).exception("The dashboard's work failed.")
        made.error = RuntimeError(f"This failed unexpectedly. {type(error).__name__}: {error}")
    finally:
        _LISTENER.heard = outer
    return made


class Job(Generic[Result]):
    """Work that runs beside the page and outlives a change of tab. New work takes the place of the old."""

    def __init__(self) -> None:
        self.progress: solara.Reactive[float | None] = solara.Reactive(None)
        self.outcome: solara.Reactive[Attempt[Result]] = solara.Reactive(Attempt())
        self._wanted: Callable[[Progress], Result | None] | None = None
        self._one_at_a_time = threading.Lock()

    def start(self, work: Callable[[Progress], Result | None]) -> None:
        self._wanted = work
        self.progress.set(0.0)
        self.outcome.set(Attempt())
        threading.Thread(target=self._run, args=(work,), daemon=True).start()

    def stop(self) -> None:
        self._wanted = None
        self.progress.set(None)

    def _run(self, work: Callable[[Progress], Result]) -> None:
        def progress(done: int, total: int) -> None:
            if self._wanted is not work:
                raise ValueError("It was stopped.")
            self.progress.set(float(100 * done // total))

        with self._one_at_a_time:
            if self._wanted is work:
                outcome = attempt(lambda: work(progress))
            if self._wanted is work:
                self.outcome.set(outcome)
            if self._wanted is work or self._wanted is None:
                self.progress.set(None)
