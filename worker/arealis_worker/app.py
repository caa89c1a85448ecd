"""The Celery worker: one process that runs one fit at a time."""

import logging
import os
import signal
import sys
import threading
import time
import warnings

from celery import signals
from celery.exceptions import SecurityWarning
from celery.worker import state

from arealis.models import compile_kernels
from arealis.service import jobs
from arealis.service.broker import TASK
from arealis.service.logs import configure_logging
from arealis.service.settings import Settings
from arealis.service.store import Store
from arealis_worker.run import Run
from arealis_worker.upkeep import Upkeep

_NICENESS = 10  # the pages stay quick while a fit uses every core

log = logging.getLogger(__name__)


def _asked_to_stop() -> bool:
    return state.should_stop is not None or state.should_terminate is not None


def _stop_with_parent() -> None:
    """The parent holds our standard input open, so it closes however the parent ends."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


def _exit(upkeep: Upkeep, status: int) -> None:
    with upkeep.busy:
        upkeep.stop()
        logging.shutdown()
        os._exit(status)  # an ordinary exit can crash a compile that is still running on its thread


def _exit_when_asked(upkeep: Upkeep) -> None:
    """As soon as any fit is handed back: Celery would first wait seconds on a broker that we owe nothing."""
    while not _asked_to_stop():
        time.sleep(0.1)
    _exit(upkeep, 0)


def work(settings: Settings, *, with_parent: bool = False) -> None:
    configure_logging()
    signals.setup_logging.connect(lambda **_: None, weak=False)  # or Celery replaces that logging with its own
    warnings.simplefilter("ignore", SecurityWarning)  # about running as root, for fear of pickle, which is refused
    os.nice(_NICENESS)
    store = Store(settings)
    store.migrate()
    upkeep = Upkeep(store)

    @store.broker.celery.task(name=TASK)
    def run_next_fit() -> None:
        with upkeep.busy:
            try:
                if not _asked_to_stop() and (fit := jobs.claim_next(store, upkeep.worker_id)):
                    Run(store, fit, _asked_to_stop).carry_out()
            except Exception:  # Celery would log the exception's own words, which may quote data
                log.exception("A task was dropped. Its fit will be taken up again.")

    if with_parent:
        threading.Thread(target=_stop_with_parent, daemon=True).start()
    threading.Thread(target=compile_kernels, daemon=True).start()
    upkeep.start()
    threading.Thread(target=_exit_when_asked, args=[upkeep], daemon=True).start()
    worker = store.broker.celery.Worker(
        hostname=f"arealis@{upkeep.worker_id}",
        pool_cls="solo",
        quiet=True,
        redirect_stdouts=False,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
    )
    worker.start()
    _exit(upkeep, worker.exitcode or 0)
