"""Ctrl-C, and SIGTERM, with which a cluster's scheduler ends a job. This is the one place that sets what they do."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType

_USUAL = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}


class _Listener:
    def __init__(self, instead: Callable[[], None] | None) -> None:
        self.heard = False
        self._instead = instead

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.heard = True
        (self._instead or self.check)()

    def check(self) -> None:
        """Raise again: libraries sometimes swallow the first KeyboardInterrupt."""
        if self.heard:
            raise KeyboardInterrupt


@contextlib.contextmanager
def _handled_by(handler: _Listener) -> Iterator[None]:
    """Only the main thread hears signals. A handler that the user has set is left alone."""
    heard = _USUAL if threading.current_thread() is threading.main_thread() else {}
    previous = {number: signal.getsignal(number) for number in heard}
    ours = [number for number, old in previous.items() if old == _USUAL[number] or isinstance(old, _Listener)]
    try:
        for number in ours:
            signal.signal(number, handler)
        yield
    finally:
        for number in ours:
            signal.signal(number, previous[number])


@contextlib.contextmanager
def listening(instead: Callable[[], None] | None = None) -> Iterator[_Listener]:
    """Both signals raise KeyboardInterrupt, at the latest on leaving. Or else they call `instead`."""
    listener = _Listener(instead)
    with _handled_by(listener):
        try:
            yield listener
        finally:
            if instead is None:
                listener.check()


@contextlib.contextmanager
def starting_workers() -> Iterator[None]:
    """Processes started in here do not hear Ctrl-C, and leave it to their parent, which hears it afterwards."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def leave_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
