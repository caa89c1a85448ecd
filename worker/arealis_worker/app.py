"""The Celery worker: one process that runs one fit at a time."""

import logging
import os
import sys
import threading
import time
import warnings

import psutil
from celery import signals
from celery.exceptions import SecurityWarning
from celery.worker import state

from arealis.models import compile_form
from arealis.service import jobs
from arealis.service.broker import TASK
from arealis.service.logs import configure_logging
from arealis.service.settings import Settings
from arealis.service.store import Store
from arealis_worker.run import Run
from arealis_worker.upkeep import Upkeep

_parent_has_let_go = threading.Event()

log = logging.getLogger(__name__)


def _asked_to_stop() -> bool:
    return _parent_has_let_go.is_set() or state.should_stop is not None or state.should_terminate is not None


def _lower_priority() -> None:
    """So that the pages stay quick while a fit uses every core."""
    if sys.platform == "win32":
        psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
    else:
        os.nice(10)


def _stop_with_parent() -> None:
    """Our standard input closes when the parent wants us to stop, and however the parent ends."""
    # Moved aside: on Windows a waiting read blocks any library that looks at standard input as it loads.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def wait() -> None:
        while os.read(pipe, 1):
            pass
        _parent_has_let_go.set()

    threading.Thread(target=wait, daemon=True).start()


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
    _lower_priority()
    if with_parent:
        _stop_with_parent()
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

    threading.Thread(target=compile_form, args=[False], daemon=True).start()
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
