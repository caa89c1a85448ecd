"""What a worker does besides fitting: show that it is alive, and put right what a crash left behind."""

import logging
import shutil
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from sqlalchemy.exc import SQLAlchemyError

from arealis.service import jobs, trash
from arealis.service.changes import erase_expired
from arealis.service.memory import memory_for_a_fit
from arealis.service.records import new_id
from arealis.service.store import Store
from arealis_worker.run import scratch_root

_BEATS_PER_LEASE = 8

log = logging.getLogger(__name__)


class Upkeep:
    def __init__(self, store: Store) -> None:
        self.worker_id = new_id()
        self.busy = threading.Lock()
        self._store = store
        self._memory = memory_for_a_fit(store.settings)
        self._stopping = threading.Event()
        self._last_beat = self._in_touch_since = 0.0
        self._left_waiting: set[str] = set()
        # The beat has a thread to itself, so that slow storage or a silent broker cannot delay it.
        self._beating = threading.Thread(target=self._repeat, args=[self._beat], daemon=True)

    def start(self) -> None:
        self._beat()
        self._beating.start()
        threading.Thread(target=self._repeat, args=[self._sweep], daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()
        self._beating.join()
        with suppress(SQLAlchemyError):
            jobs.retire(self._store, self.worker_id)

    def _repeat(self, job: Callable[[], None]) -> None:
        failing = False
        while not self._stopping.wait(self._store.settings.lease_seconds / _BEATS_PER_LEASE):
            try:
                job()
                failing = False
            except Exception as error:
                if not failing:
                    log.warning("Upkeep failed (%s) and will be tried again.", type(error).__name__)
                failing = True

    def _beat(self) -> None:
        jobs.beat(self._store, self.worker_id, self._memory)
        now = time.time()
        if now - self._last_beat > self._store.settings.lease_seconds / 2:
            self._in_touch_since = now
        self._last_beat = now

    def _sweep(self) -> None:
        # After an outage or a sleep every worker looks dead, so the others first get time to beat again.
        lease = self._store.settings.lease_seconds
        if time.time() - self._last_beat < lease / 2 < self._last_beat - self._in_touch_since:
            jobs.recover(self._store)
        self._mend_unfinished()
        with self._store.transaction() as session:
            erase_expired(session)
        trash.empty(self._store)

    def _mend_unfinished(self) -> None:
        scratch_folders = list(scratch_root(self._store).glob("*"))
        idle = self.busy.acquire(blocking=False)
        try:
            fits = jobs.unfinished(self._store)
        finally:
            if idle:
                self.busy.release()

        running = {fit.run: fit for fit in fits if fit.status == "running"}
        for folder in scratch_folders:
            if folder.name not in running:
                shutil.rmtree(folder, ignore_errors=True)
        if not idle:
            return
        for fit in running.values():
            if fit.worker_id == self.worker_id:
                jobs.retry(self._store, fit, "The worker lost touch with the database.")
        # A fit that stays queued beside an idle worker has lost its task.
        waiting = {fit.id for fit in fits if fit.status == "queued"}
        if waiting & self._left_waiting:
            self._store.broker.send()
        self._left_waiting = waiting
