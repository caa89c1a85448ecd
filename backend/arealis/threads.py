"""Private: work on threads while the calling thread reports progress, and can stop it by raising."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from typing import TypeVar

Result = TypeVar("Result")


def watch(
    tasks: Sequence[Callable[[], Result]], report: Callable[[], None], stopped: threading.Event | None = None
) -> list[Result]:
    """Run every task at once. If `report` or a task raises, `stopped` is set and the error passes on."""
    futures = [start(task) for task in tasks]
    try:
        while True:
            report()
            done, pending = wait(futures, timeout=0.2, return_when=FIRST_EXCEPTION)
            for future in done:
                future.result()
            if not pending:
                return [future.result() for future in futures]
    except BaseException:
        if stopped:
            stopped.set()
        wait(futures, timeout=0.5)
        raise


def on_every_core(function: Callable[[int], Result], count: int, most_threads: int) -> list[Result]:
    """`function` of each number below `count`."""
    waiting, results = iter(range(count)), {}

    def work() -> None:
        for number in waiting:
            results[number] = function(number)

    watch([work] * min(os.cpu_count() or 1, most_threads, count), lambda: None)
    return [results[number] for number in range(count)]


def start(task: Callable[[], Result]) -> Future[Result]:
    """On a thread of its own: an executor's would hold up Ctrl-C until the compiler had finished."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(task())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
