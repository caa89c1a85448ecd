"""Build the Dockerfile with buildah, then fit from that image on real Redis and PostgreSQL.

Run it as root from the checkout: python -m scripts.check_image. It needs buildah, debootstrap and micromamba, and no
container engine. Debian with conda-forge's Python stands in for the published base image, and is kept between runs.
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from platformdirs import user_cache_path

from tests.deployment.compose import Compose
from tests.servers import PASSWORD, Api, Process
from tests.tiny_study import submit, upload

ROOT = Path(__file__).resolve().parents[1]
BASE, IMAGE = "localhost/arealis-base", "localhost/arealis"
CERTIFICATES = "/etc/ssl/certs/ca-certificates.crt"


class Buildah:
    def __init__(self, cache: Path) -> None:
        self.command = ["buildah", "--storage-driver=vfs", f"--root={cache / 'store'}", f"--runroot={cache / 'run'}"]

    def __call__(self, *arguments: str) -> str:
        return subprocess.check_output([*self.command, *arguments], text=True).strip()


def make_base(buildah: Buildah, cache: Path) -> None:
    debian = cache / "debian"
    if not debian.exists():
        subprocess.run(
            ["debootstrap", "--variant=minbase", "--include=ca-certificates", "bookworm", debian], check=True
        )
    if not (debian / "opt/python").exists():
        python = ["--prefix", str(debian / "opt/python"), "--relocate-prefix", "/opt/python", "python=3.13", "pip"]
        subprocess.run(["micromamba", "create", "--yes", "--quiet", "--channel", "conda-forge", *python], check=True)
    shutil.copyfile(CERTIFICATES, debian / CERTIFICATES[1:])  # pip trusts what this machine does
    container = buildah("from", "scratch")
    buildah("add", container, str(debian), "/")
    path = "PATH=/opt/python/bin:/usr/sbin:/usr/bin:/sbin:/bin"
    buildah("config", "--env", path, "--env", f"PIP_CERT={CERTIFICATES}", container)
    buildah("commit", "--quiet", "--rm", container, BASE)


def fit_from_image(buildah: Buildah, folder: Path) -> None:
    compose, container = Compose(folder), buildah("from", "--pull-never", IMAGE)

    def inside(service: str) -> list[str]:
        settings = compose.environment(service) | {"AREALIS_HOME": "/var/lib/arealis"}
        given = [f"--env={name}={value}" for name, value in settings.items() if name.startswith("AREALIS_")]
        return [*buildah.command, "run", "--isolation=chroot", *given, container, "--"]

    def start(service: str) -> Any:
        command = [*inside(service), *compose.command(service)]
        compose.processes.append(Process(command, None, folder / f"{service}.log").start())
        return compose.processes[-1]

    try:
        compose.start_redis(), compose.start_postgres()
        admin = [*inside("web"), "arealis", "users", "add", "admin", "--admin"]
        subprocess.run(admin, input=PASSWORD, text=True, check=True)
        web, _, client = start("web"), start("worker"), Api(compose.url)
        web.wait_until(lambda: client.get("/ready").is_success, "the web process and its worker")
        client.sign_in("admin")
        fit = client.wait_for(submit(client, upload(client)))
        if fit["status"] != "done":
            sys.exit(f"The fit ended as {fit['status']}: {fit['error']}")
        client.get(f"/fits/{fit['id']}/exports/report.html").raise_for_status()
        client.get(f"{compose.url}/new").raise_for_status()
    finally:
        for process in compose.processes[2:]:  # buildah does not pass a signal on
            for child in process.children() if process.process.poll() is None else ():
                child.terminate()
        compose.down()
        buildah("rm", container)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, default=user_cache_path("arealis") / "image", help="%(default)s")
    (cache := parser.parse_args().cache.resolve()).mkdir(parents=True, exist_ok=True)
    if lacking := [name for name in ("buildah", "debootstrap", "micromamba") if not shutil.which(name)]:
        sys.exit(f"Install {' and '.join(lacking)} first.")
    buildah = Buildah(cache)
    if BASE not in buildah("images"):
        make_base(buildah, cache)
    build = ["build", "--isolation=chroot", "--pull-never", f"--from={BASE}", f"--tag={IMAGE}", str(ROOT)]
    subprocess.run([*buildah.command, *build], check=True)
    with TemporaryDirectory() as folder:
        fit_from_image(buildah, Path(folder))
    buildah("rmi", IMAGE)
    print("The image was built, and its web process and worker finished a fit.")


if __name__ == "__main__":
    main()
