"""Run independent tasks here, on an executor or on a Dask cluster."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from ifdsolve.errors import InputError, import_extra, whole_number
from ifdsolve.progress import progress

Task = TypeVar("Task")
Result = TypeVar("Result")

#: A ``concurrent.futures.Executor``, a ``distributed.Client``, or None for this process.
Executor = Any


def run_tasks(
    function: Callable[[Task], Result], tasks: Sequence[Task], executor: Executor, label: str
) -> list[Result]:
    """``function`` of each task, in the order of the tasks, under a progress bar."""
    results = dict(completed(function, tasks, executor, label))
    return [results[index] for index in range(len(tasks))]


def completed(
    function: Callable[[Task], Result], tasks: Sequence[Task], executor: Executor, label: str
) -> Iterator[tuple[int, Result]]:
    """Yield each task's position and result as it finishes."""
    with progress(label, len(tasks)) as advance:
        results = (
            enumerate(map(function, tasks))
            if executor is None
            else _submit(function, tasks, executor)
        )
        for finished in results:
            yield finished
            advance(1)


def _submit(
    function: Callable[[Task], Result], tasks: Sequence[Task], executor: Executor
) -> Iterator[tuple[int, Result]]:
    if not hasattr(executor, "submit"):
        raise InputError("executor must be a concurrent.futures executor or a Dask client.")
    if isinstance(executor, ProcessPoolExecutor):
        _require_picklable(function)
    if hasattr(executor, "get_executor"):
        workers = sum(executor.nthreads().values())
        executor = executor.get_executor(pure=False)
    else:
        workers = getattr(executor, "_max_workers", 8)
    # Few tasks are in flight, so that finished results cannot pile up in memory.
    in_flight = 2 * workers + 2
    waiting = iter(enumerate(tasks))
    running: dict[Future[Result], int] = {}
    try:
        while True:
            for index, task in islice(waiting, in_flight - len(running)):
                running[executor.submit(function, task)] = index
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def _require_picklable(function: object) -> None:
    try:
        pickle.dumps(function)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"The game cannot be sent to other processes ({error}). Write its fitness as a "
            "formula or a module-level function, or use threads or a Dask client."
        ) from error


@contextmanager
def open_executor(workers: int | None, scheduler: str | None) -> Iterator[Executor]:
    """Local worker processes, a client of a Dask scheduler, or None for this process."""
    if scheduler is not None and workers is not None:
        raise InputError("Give --workers or --scheduler, not both.")
    if scheduler is not None:
        distributed = import_extra("distributed", "cluster")
        try:
            client = distributed.Client(scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from error
        with client:
            yield client
    elif workers is None or whole_number("--workers", workers, low=1, high=1024) == 1:
        yield None
    else:
        import multiprocessing

        context = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(workers, context, initializer=_follow_parent) as pool:
            yield pool


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent process, and exit if it is killed."""
    import multiprocessing
    import os
    import signal
    import threading

    def exit_with_parent() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()
