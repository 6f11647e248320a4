"""Running numbered jobs here, in local processes or on a Dask cluster."""

import contextlib
import importlib
import itertools
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from pathlib import Path
from typing import TYPE_CHECKING, Any

import loky
import numpy as np

from mesa_dealers._checks import whole
from mesa_dealers._messages import Message
from mesa_dealers.engine.exchange import load_kernels
from mesa_dealers.parallel import interrupts
from mesa_dealers.storage.fingerprints import users_files
from mesa_dealers.storage.journal import Journal

if TYPE_CHECKING:
    import distributed

Row = dict[str, Any]
Finished = tuple[int, Row]
Job = Callable[[int], Row]
Progress = Callable[[int, int], None]  # told how many runs are done, and how many there are
Where = tuple[int | None, str | None, "distributed.Client | None"]  # local workers, a scheduler's address, or a client
MAX_WORKERS = 1024
# Loky takes a worker that grows after its first job for a leak. Ours load their libraries first, and runs may be large.
_WORKER_ENVIRONMENT = {"LOKY_MAX_MEMORY_LEAK_SIZE": "4e9"}
_CONNECT_SECONDS, _WORKER_SECONDS = 10, 60
_files_seen: dict[Path, int] = {}


def derived_seed(seed: int, *place: int) -> int:
    """A run's seed depends on its place in the design alone, never on who runs it or when."""
    return int(np.random.SeedSequence(seed, spawn_key=place).generate_state(1, np.uint64)[0] >> np.uint64(11))


def _failure(error: BaseException) -> Row:
    return {"error": f"{type(error).__name__}: {error}"}


def _attempt(job: Job, number: int) -> Row:
    try:
        return job(number)
    except Exception as error:
        return _failure(error)


def finish_all(
    job: Job, total: int, where: Where, journal: Journal | None, progress: Progress | None, all_or_none: bool = False
) -> list[Row]:
    """The result of each number below `total`, from the journal or made now. A failure has only an "error"."""
    results = journal.finished() if journal else {}
    missing = [number for number in range(total) if number not in results]
    with interrupts.listening() as signals, contextlib.closing(_results(job, missing, where)) as arriving:
        for number, result in arriving:
            signals.check()
            if all_or_none and result.keys() == {"error"}:
                raise ValueError(f"Replicate {number} failed. {result['error']}")
            results[number] = result
            if journal:
                journal.add(number, result)
            if progress:
                progress(len(results), total)
    return [results[number] for number in range(total)]


def _results(job: Job, numbers: list[int], where: Where) -> Generator[Finished, None, None]:
    """Yield each number with `job(number)` or its error, as they finish."""
    workers, scheduler, client = where
    if sum(option is not None for option in where) > 1:
        raise ValueError(Message("Give one of {workers}, {scheduler} and {client}."))
    workers = loky.cpu_count() if workers is None else whole("workers", workers, 1, MAX_WORKERS)
    if not numbers:
        return
    if scheduler is not None:
        with _connect(scheduler) as client:
            yield from _on_dask(job, numbers, client)
    elif client is not None:
        yield from _on_dask(job, numbers, client)
    elif min(workers, len(numbers)) == 1:
        yield from ((number, _attempt(job, number)) for number in numbers)
    else:
        load_kernels()  # or each worker would compile them
        yield from _in_processes(job, numbers, min(workers, len(numbers)))


def _prepare_worker() -> None:
    interrupts.leave_to_parent()
    importlib.import_module("mesa_dealers.scenarios.scenario")
    load_kernels()


def _in_processes(job: Job, numbers: list[int], workers: int) -> Iterator[Finished]:
    waiting = iter(numbers)
    while suspects := (yield from _until_a_worker_dies(job, waiting, workers, 4 * workers)):
        for number in suspects:  # one at a time, to see which it was
            if (yield from _until_a_worker_dies(job, iter([number]), workers, 1)):
                yield number, {"error": "The worker process died, perhaps for lack of memory."}


def _until_a_worker_dies(
    job: Job, waiting: Iterator[int], workers: int, at_once: int
) -> Generator[Finished, None, list[int]]:
    """Yield results. Returns the numbers that were under way if a worker died."""
    files = users_files()  # workers that are kept would go on with a module as it was before an edit
    reuse = "auto" if all(_files_seen.get(path, time) == time for path, time in files.items()) else False
    _files_seen.update(files)
    pool = loky.get_reusable_executor(workers, reuse=reuse, initializer=_prepare_worker, env=_WORKER_ENVIRONMENT)
    running: dict[futures.Future[Row], int] = {}
    with interrupts.starting_workers():
        pool.submit(int)
    try:
        while True:
            for number in itertools.islice(waiting, at_once - len(running)):
                try:
                    running[pool.submit(_attempt, job, number)] = number
                except loky.BrokenProcessPool:
                    return [*running.values(), number]
            if not running:
                return []
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                error = future.exception()
                if isinstance(error, loky.BrokenProcessPool):
                    return list(running.values())
                yield running.pop(future), _failure(error) if error else future.result()
    finally:
        if running:
            pool.shutdown(kill_workers=True)


def _connect(address: str) -> "distributed.Client":
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('A scheduler needs Dask. In the project\'s folder: pip install ".[cluster]"') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"No Dask scheduler answers at {address} ({error}). Is `dask scheduler` running?") from None


def _on_dask(job: Job, numbers: list[int], client: "distributed.Client") -> Iterator[Finished]:
    from distributed import wait

    waiting = iter(numbers)
    running: dict[distributed.Future, int] = {}
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        at_once = 4 * sum(client.nthreads().values()) + 64
        while True:
            for number in itertools.islice(waiting, at_once - len(running)):
                running[client.submit(_attempt, job, number, pure=False)] = number
            if not running:
                return
            try:
                with client.as_current():
                    done = wait(list(running), timeout=_CONNECT_SECONDS, return_when="FIRST_COMPLETED").done
            except TimeoutError:
                client.wait_for_workers(1, timeout=_WORKER_SECONDS)
                continue
            for future in done:
                error = future.exception()
                result = _failure(error) if error else future.result()
                yield running.pop(future), result
    except TimeoutError:
        raise ValueError(f"The cluster has had no workers for {_WORKER_SECONDS} s. Start `dask worker`.") from None
    except futures.CancelledError:
        raise ValueError("The connection to the Dask scheduler was lost. Start it, and run again.") from None
    finally:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            client.cancel(list(running))
