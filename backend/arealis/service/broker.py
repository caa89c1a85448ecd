"""The Celery broker.

Each queued fit sends one task, which carries no data: the worker that gets it runs whichever fit's turn it is.
So a task that is lost is simply sent again, and one that is delivered twice finds nothing to do.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from celery import Celery
from kombu import Connection

TASK = "arealis.run_next_fit"
QUEUE = "arealis"

log = logging.getLogger(__name__)


class Broker:
    def __init__(self, url: str) -> None:
        self.celery = Celery("arealis", broker=url, set_as_current=False)
        self.celery.conf.update(
            task_default_queue=QUEUE,
            task_ignore_result=True,
            task_serializer="json",
            accept_content=["json"],
            broker_connection_max_retries=None,
            broker_connection_retry_on_startup=True,
            worker_prefetch_multiplier=1,
            worker_enable_remote_control=False,
        )
        self._timeouts = {"socket_connect_timeout": 2, "socket_timeout": 2} if url.startswith("redis") else {}

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        """A connection that fails at once, where Celery's own would wait for the broker to come back."""
        with self.celery.connection_for_write(transport_options={"max_retries": 0, **self._timeouts}) as connection:
            connection.ensure_connection(max_retries=0)
            channel = connection.default_channel
            try:
                yield connection
            finally:
                if hasattr(channel, "session"):  # the SQLite transport never closes it, and so drains its pool
                    channel.session.close()

    def check(self) -> None:
        with self._connection() as connection:
            connection.default_channel.queue_declare(QUEUE, durable=True, auto_delete=False)

    def send(self, tasks: int = 1) -> None:
        try:
            with self._connection() as connection:
                for _ in range(tasks):
                    self.celery.send_task(TASK, connection=connection, retry=False)
        except Exception as error:
            log.warning("The broker cannot be reached (%s); queued fits wait for it.", type(error).__name__)
