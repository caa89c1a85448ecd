"""`arealis serve` and `arealis worker`. They start the dashboard and the worker by name, importing neither."""

import errno
import logging
import signal
import socket
import sys
import threading
import webbrowser
from contextlib import ExitStack, suppress
from importlib import import_module
from typing import Annotated

import typer

from arealis.cli.supervisor import WORKER, supervised_worker
from arealis.errors import InputError
from arealis.loading import has_loaded

_SITE = "arealis_dashboard.app:create_app"
_SECONDS_TO_STOP = 4

log = logging.getLogger(__name__)


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} is already in use, perhaps by another Arealis, which is then at http://localhost:{port}. "
                f"Stop that program, or choose another port: arealis serve --port {port % 65535 + 1}"
            ) from None
        raise InputError(f"Cannot listen on {host}, port {port}: {error.strerror}.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8050,
    host: Annotated[str, typer.Option(help="Any address but this machine's own needs accounts.")] = "127.0.0.1",
    workers: Annotated[int, typer.Option(min=0, help="Workers to start; each runs one fit at a time.")] = 1,
    browser: Annotated[bool, typer.Option(help="Open the dashboard in the browser.")] = True,
) -> None:
    """Start the dashboard, the REST API and a worker. Ctrl-C stops them."""
    import uvicorn

    from arealis.service.accounts import has_admin
    from arealis.service.guard import is_loopback
    from arealis.service.logs import configure_logging
    from arealis.service.room import keep_reserve
    from arealis.service.settings import read_settings
    from arealis.service.store import Store

    settings = read_settings()
    if not (settings.accounts or is_loopback(host)):
        raise InputError(
            f"Without accounts, anyone who could reach {host} could read your data. "
            "Leave out --host, or set AREALIS_ACCOUNTS=true."
        )
    listener = _listen(host, port)
    address = f"[{host}]" if ":" in host else host
    url = (
        settings.public_origin or f"http://{address if is_loopback(host) else 'localhost'}:{listener.getsockname()[1]}"
    )
    configure_logging()
    store = Store(settings)
    store.migrate()
    keep_reserve(store.settings.home)
    if settings.broker_url is None:
        store.broker.check()  # makes its tables before two processes can race to
    with store.transaction() as session:
        if settings.accounts and not has_admin(session):
            log.warning("Nobody can sign in yet. Add the first admin with: arealis users add NAME --admin")
    store.engine.dispose()

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            has_loaded()
            await super().startup(sockets)
            print(f"Arealis is at {url} (Ctrl-C stops it). Its files are in {settings.home}.", file=sys.stderr)
            if browser:
                threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    # No access log: a query can name a region or a value to filter by.
    config = uvicorn.Config(
        _SITE,
        factory=True,
        log_config=None,
        access_log=False,
        server_header=False,
        forwarded_allow_ips=settings.trusted_proxies,
        timeout_graceful_shutdown=_SECONDS_TO_STOP,
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as running:
        for _ in range(workers):
            running.enter_context(supervised_worker())
        Server(config).run([listener])


def worker(
    check: Annotated[bool, typer.Option("--check", help="Start none; fail unless one is alive on this host.")] = False,
) -> None:
    """Start one more worker, on this or another machine."""
    from arealis.service.settings import read_settings

    settings = read_settings()
    if not check:
        app = import_module(f"{WORKER}.app")
        has_loaded()
        app.work(settings)
        return
    from arealis.service import jobs
    from arealis.service.store import Store

    if socket.gethostname() not in {alive.host for alive in jobs.live_workers(Store(settings))}:
        sys.exit("No worker is alive on this host.")
