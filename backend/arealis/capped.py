"""Work done in another process, which is ended if it takes too much memory or time.

Libraries that read files can allocate without bound, hold the interpreter's lock or abort, so none runs in the process
that asked. The caps are kept by watching from outside, which works alike on every system. A process does one piece of
work at a time, and is used again only while it stays small, since starting one costs more than a usual read.
"""

import atexit
import importlib
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, TypeVar

import psutil

from arealis.errors import InputError
from arealis.loading import loading

Result = TypeVar("Result")

_WATCH_SECONDS = 0.02
_IDLE_SECONDS = 300
_GROWN_BYTES, _IDLE_ONCE_GROWN = 100 * 2**20, 10  # a large fit is likely to follow, and to want the memory
_REUSED_UP_TO_BYTES = 500 * 2**20
_WAITING_ALLOWED = 5  # on a busy machine, the clock may run this many times the processor time
_turns = threading.BoundedSemaphore(min(4, max(2, (os.cpu_count() or 1) // 2)))
_idle: list["_Process"] = []
_idle_lock = threading.Lock()


class OverMemoryError(Exception):
    pass


class OverTimeError(Exception):
    pass


class EndedError(Exception):
    """The process ended with no answer."""


class _Process:
    def __init__(self, preload: str) -> None:
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve({os.getpid()}, {preload!r})"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # a library's complaint may quote the data
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        self._python: psutil.Process | None = None

    def _receive(self) -> Any:
        assert self._child.stdout
        return pickle.load(self._child.stdout)

    def accepts(self, request: bytes) -> bool:
        """False if it has ended meanwhile."""
        assert self._child.stdin
        try:
            self._child.stdin.write(request)
            self._child.stdin.flush()
            # It names itself because, on Windows, the process that was started only launches the real one.
            self._python = psutil.Process(self._receive())
        except (OSError, EOFError, psutil.Error):
            self.end()
        return self._python is not None

    def usage(self) -> tuple[int, float]:
        """Bytes in memory, and processor seconds so far."""
        with suppress(psutil.Error):
            if self._python:
                return self._python.memory_info().rss, sum(self._python.cpu_times()[:2])
        return 0, 0

    def answer(self, most_bytes: float, most_seconds: float) -> tuple[Any, Exception | None]:
        deadline, last_second = time.monotonic() + _WAITING_ALLOWED * most_seconds, self.usage()[1] + most_seconds
        with ThreadPoolExecutor(1) as thread:
            answer = thread.submit(self._receive)
            try:
                while not wait([answer], _WATCH_SECONDS).done:
                    memory, seconds = self.usage()
                    if memory > most_bytes:
                        raise OverMemoryError
                    if seconds > last_second or time.monotonic() > deadline:
                        raise OverTimeError
            except BaseException:
                self._kill()
                raise
        try:
            return answer.result()
        except (EOFError, OSError, pickle.UnpicklingError):
            raise EndedError from None

    def _kill(self) -> None:
        with suppress(psutil.Error):
            if self._python:
                self._python.kill()
        self._python = None
        self._child.kill()

    def end(self) -> None:
        self._kill()
        with suppress(OSError), self._child:  # closes the pipes and waits
            pass


def start_ahead(preload: str) -> None:
    """Have a process import the module `preload` while the caller does something else."""
    with _idle_lock:
        if not _idle:
            _idle.append(_Process(preload))


def run_capped(work: Callable[[], Result], most_bytes: float, most_seconds: float, preload: str = __name__) -> Result:
    """`work`, which must pickle, done in a process that first imports `preload`. Its InputError is raised here."""
    with _turns, tempfile.TemporaryDirectory(prefix="arealis-", ignore_cleanup_errors=True) as scratch:
        request = pickle.dumps((work, scratch))
        with _idle_lock:
            process = _idle.pop() if _idle else _Process(preload)
        if not process.accepts(request) and not (process := _Process(preload)).accepts(request):
            raise RuntimeError("The process that reads files did not start.")
        reusable = False
        try:
            result, error = process.answer(most_bytes, most_seconds)
            reusable = not isinstance(error, OverMemoryError) and process.usage()[0] < _REUSED_UP_TO_BYTES
        finally:
            if reusable:
                _idle.append(process)
            else:
                process.end()
    if error:
        raise error
    return result


@atexit.register
def end_idle() -> None:
    with _idle_lock:
        while _idle:
            _idle.pop().end()


def serve(asker: int, preload: str) -> None:
    """The other process: requests on standard input, answers on standard output."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1):  # so that nothing a library prints gets into an answer
        os.dup2(nowhere, stream)
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # an abort must not leave the data on the disk
    working, parent = threading.Lock(), psutil.Process(asker)
    wanted_until = time.monotonic() + _IDLE_SECONDS

    def end_when_unwanted() -> None:
        while parent.is_running():
            time.sleep(1)
            if time.monotonic() > wanted_until and working.acquire(blocking=False):
                break
        os._exit(0)

    threading.Thread(target=end_when_unwanted, daemon=True).start()
    with loading():
        importlib.import_module(preload)
    at_first = psutil.Process().memory_info().rss

    while requests.peek(1):
        with working:
            work, tempfile.tempdir = pickle.load(requests)
            pickle.dump(os.getpid(), answers)
            answers.flush()
            pickle.dump(_outcome(work), answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
            has_grown = psutil.Process().memory_info().rss - at_first > _GROWN_BYTES
            wanted_until = time.monotonic() + (_IDLE_ONCE_GROWN if has_grown else _IDLE_SECONDS)


def _outcome(work: Callable[[], Result]) -> tuple[Result | None, Exception | None]:
    try:
        return work(), None
    except InputError as error:
        return None, error
    except MemoryError:
        return None, OverMemoryError()
    except Exception as error:  # its message is left out, since it may quote the data
        return None, RuntimeError(f"{type(error).__name__} at\n{''.join(traceback.format_tb(error.__traceback__))}")
