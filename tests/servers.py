"""Real Arealis processes for tests, on loopback ports of their own."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

AREALIS = [sys.executable, "-m", "arealis.cli"]
PASSWORD = "a long enough password"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def environment(**settings):
    """This process's environment without the developer's own Arealis or AWS settings."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("AREALIS_", "AWS_"))}
    no_aws = {"AWS_EC2_METADATA_DISABLED": "true", "AWS_CONFIG_FILE": os.devnull}
    return inherited | no_aws | {name: str(value) for name, value in settings.items()}


def wait_until(condition, what, seconds=240, pause=0.1):
    """The condition's first true value. The limit only ends a test that would hang."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if value := condition():
                return value
        time.sleep(pause)
    raise AssertionError(f"Gave up waiting for {what}.")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Process:
    """A command that can be stopped, killed and started again, with its output in a file."""

    def __init__(self, command, env, log, **options):
        self.command, self.env, self.log, self.options = command, env, Path(log), options
        self.process = None

    def start(self):
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("a") as log:
            options = {"cwd": self.log.parent, **self.options}
            self.process = subprocess.Popen(
                self.command, env=self.env, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **options
            )
        return self

    def wait_until(self, condition, what):
        def while_alive():
            assert self.process.poll() is None, f"{self.command} ended:\n{self.log.read_text()}"
            return condition()

        return wait_until(while_alive, what)

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def stop(self, how=signal.SIGTERM):
        if self.process is None or self.process.poll() is not None:
            return
        self.process.send_signal(how)
        try:
            self.process.wait(30)
        except subprocess.TimeoutExpired:
            self.process.kill()
            raise


class Api(httpx.Client):
    def __init__(self, url, **options):
        super().__init__(base_url=f"{url}/api/v1", timeout=120, trust_env=False, **options)
        self.url = url

    def sign_in(self, name, password=PASSWORD):
        self.headers["Origin"] = self.url
        self.post("/session", json={"name": name, "password": password}).raise_for_status()
        return self

    def wait_for(self, fit_id, kind="fits"):
        """The fit or board, once it has ended."""

        def ended():
            fit = self.get(f"/{kind}/{fit_id}").json()
            return fit.get("status") in ("done", "failed", "cancelled") and fit

        return wait_until(ended, f"fit {fit_id} to end", pause=0.4)  # each answer takes the processor from the fit


def add_admin(command, env, name="admin"):
    subprocess.run([*command, "users", "add", name, "--admin"], env=env, input=PASSWORD, text=True, check=True)
    return name, PASSWORD


class Server(Process):
    """`arealis serve` with its worker. With accounts on, `client` is signed in as `admin`."""

    def __init__(self, home, env=None, arealis=AREALIS):
        self.home, self.port, self.arealis = Path(home), free_port(), arealis
        self.url = f"http://127.0.0.1:{self.port}"
        self.client, self.admin = Api(self.url), None
        command = [*arealis, "serve", "--port", str(self.port), "--no-browser"]
        super().__init__(command, environment(AREALIS_HOME=home, **(env or {})), self.home / "server.log")

    def start(self):
        super().start()
        first_admin = self.env.get("AREALIS_ACCOUNTS") == "true" and self.admin is None
        if first_admin:
            self.admin = add_admin(self.arealis, self.env)
        self.wait_until(lambda: self.client.get("/ready").is_success, "the server and its worker")
        if first_admin:
            self.client.sign_in(*self.admin)
        return self

    def add_user(self, name):
        self.client.post("/users", json={"name": name, "password": PASSWORD}).raise_for_status()
        return name, PASSWORD

    def wait_for(self, fit_id):
        return self.client.wait_for(fit_id)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.stop()
            raise

    def __exit__(self, *_):
        self.stop()
        self.client.close()
