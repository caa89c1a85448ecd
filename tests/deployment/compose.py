"""The services of docker-compose.yml as local processes, with their own commands, environments and health checks.

Only what containers would supply is replaced: host names and ports become loopback ones, and volumes become folders.
"""

import os
import pwd
import re
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from tests.servers import Process, environment, free_port

COMPOSE_FILE = Path(__file__).resolve().parents[2] / "docker-compose.yml"


def interpolate(text, variables):
    def value(match):
        name, operator, otherwise = match.groups()
        if not variables.get(name) and operator == "?":
            raise KeyError(name)
        return variables.get(name) or otherwise

    return re.sub(r"\$\{(\w+):([-?])([^}]*)\}", value, text)


def search_path():
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    return os.pathsep.join([str(Path(sys.executable).parent), *map(str, debian), os.environ["PATH"]])


class Compose:
    def __init__(self, folder, **variables):
        self.folder = folder
        self.services = yaml.safe_load(COMPOSE_FILE.read_text())["services"]
        self.variables = {"POSTGRES_PASSWORD": secrets.token_hex(), "REDIS_PASSWORD": secrets.token_hex(), **variables}
        self.ports = {"5432": free_port(), "6379": free_port(), "8050": free_port()}
        self.url = f"http://127.0.0.1:{self.ports['8050']}"
        self.processes = []
        self._database_folder = Path(tempfile.mkdtemp(prefix="arealis-postgres-"))

    def _local(self, text, container):
        text = re.sub(r"\b(5432|6379|8050)\b", lambda port: str(self.ports[port[0]]), str(text))
        text = re.sub(r"(?<=@)(postgres|redis)(?=:)|^0\.0\.0\.0$", "127.0.0.1", text)
        return interpolate(text.replace("/var/lib/arealis", str(self.folder / container)), self.variables)

    def environment(self, service, container=None):
        given = self.services[service]["environment"].items()
        return environment(
            PATH=search_path(), **{name: self._local(text, container or service) for name, text in given}
        )

    def healthy(self, service):
        form, *words = (self._local(word, service) for word in self.services[service]["healthcheck"]["test"])
        command = ["sh", "-c", *words] if form == "CMD-SHELL" else words
        return subprocess.run(command, env=self.environment(service), capture_output=True).returncode == 0

    def command(self, service):
        return [self._local(word, service) for word in self.services[service]["command"]]

    def start(self, service, container=None, arguments=(), env=None, **options):
        """Each container has a home of its own, as on separate machines."""
        log = self.folder / f"{container or service}.log"
        process = Process(
            [*self.command(service), *arguments], self.environment(service, container) | (env or {}), log, **options
        )
        self.processes.append(process.start())
        return process

    def start_redis(self):
        redis = self.start("redis", arguments=["--bind", "127.0.0.1"])
        redis.wait_until(lambda: self.healthy("redis"), "Redis")
        return redis

    def start_postgres(self):
        """What the image's entry point does: make a cluster and a database from the POSTGRES_* variables."""
        env = self.environment("postgres") | {"PGDATA": str(self._database_folder / "data")}
        options = {"cwd": self._database_folder}
        if os.geteuid() == 0:  # PostgreSQL will not run as root
            nobody = pwd.getpwnam("nobody")
            os.chown(self._database_folder, nobody.pw_uid, nobody.pw_gid)
            options |= {"user": nobody.pw_uid, "group": nobody.pw_gid}
        password = self._database_folder / "password"
        password.write_text(env["POSTGRES_PASSWORD"])
        password.chmod(0o644)
        cluster = ["initdb", "-U", env["POSTGRES_USER"], f"--pwfile={password}", "-A", "scram-sha-256", "-E", "UTF8"]
        subprocess.run([*cluster, "--no-locale", "--no-sync"], env=env, check=True, capture_output=True, **options)
        postgres = self.start("postgres", arguments=["-h", "127.0.0.1", "-k", ""], env=env, **options)
        postgres.wait_until(lambda: self.healthy("postgres"), "PostgreSQL")
        self.create_database(env["POSTGRES_DB"])
        return postgres

    def create_database(self, name):
        env = self.environment("postgres")
        command = ["createdb", "-h", "127.0.0.1", "-p", str(self.ports["5432"]), "-U", env["POSTGRES_USER"], name]
        subprocess.run(command, env=env | {"PGPASSWORD": env["POSTGRES_PASSWORD"]}, check=True)

    def down(self):
        for process in reversed(self.processes):
            process.stop(signal.SIGINT)
        shutil.rmtree(self._database_folder)
