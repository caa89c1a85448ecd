import json
import sys
from types import SimpleNamespace

import pytest
import s3fs

from tests.deployment.compose import Compose
from tests.servers import Api, Process, add_admin, environment, free_port


@pytest.fixture(scope="package")
def s3(tmp_path_factory):
    """A local stand-in for S3. Clients get its address and made-up keys, so they look nothing up."""
    port = free_port()
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    moto = Process(command, environment(), tmp_path_factory.mktemp("s3") / "s3.log").start()
    options = {
        "endpoint_url": f"http://127.0.0.1:{port}",
        "key": "dummy",
        "secret": "dummy",
        "client_kwargs": {"region_name": "eu-west-1"},
    }
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
            moto.wait_until(lambda: "Running on" in moto.log.read_text(), "the S3 stand-in")
            files = s3fs.S3FileSystem(use_listings_cache=False, **options)
            files.mkdir("arealis")
            yield SimpleNamespace(options=options, files=files)
    finally:
        moto.stop()


@pytest.fixture(scope="package")
def deployment(kernels, s3, tmp_path_factory):
    """`docker compose up --scale worker=2`, with files in S3."""
    compose = Compose(
        tmp_path_factory.mktemp("compose"),
        AREALIS_STORAGE_URL="s3://arealis/store",
        AREALIS_STORAGE_OPTIONS=json.dumps(s3.options),
        AREALIS_CHECKPOINT_SECONDS="0.5",
        AREALIS_LEASE_SECONDS="4",
    )
    try:
        redis, postgres = compose.start_redis(), compose.start_postgres()
        # All three start at once on an empty database, and race to migrate it.
        web = compose.start("web")
        workers = [compose.start("worker", f"worker-{number}") for number in (1, 2)]
        admin = add_admin(["arealis"], web.env)
        client = Api(compose.url)
        web.wait_until(lambda: client.get("/ready").json()["workers"] == 2, "two workers")
        client.sign_in(*admin)
        yield SimpleNamespace(compose=compose, redis=redis, postgres=postgres, web=web, workers=workers, client=client)
    finally:
        compose.down()
