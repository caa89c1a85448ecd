"""The Compose services on real Redis and PostgreSQL, with two workers and files in S3."""

import signal
import subprocess

import pandas as pd
import pytest

from tests.deployment.job_table import wait_for_checkpoint
from tests.servers import PASSWORD, wait_until
from tests.service.local_site import Site
from tests.tiny_study import diseases, lasting, submit, upload

ENDLESS = lasting(7 * 24 * 3600)


@pytest.fixture(scope="module")
def dataset(deployment):
    return upload(deployment.client)


def stored(s3, fit):
    return s3.files.find(f"arealis/store/fits/{fit}")


def mentions(deployment, words):
    return [worker for worker in deployment.workers for _ in range(worker.log.read_text().count(words))]


def wait_for_mid_fit(deployment, *fits):
    for fit in fits:
        wait_for_checkpoint(deployment.web.env["AREALIS_DATABASE_URL"], fit)


def assert_done_once(deployment, s3, fit):
    assert deployment.client.wait_for(fit)["status"] == "done"
    assert len(deployment.client.get(f"/fits/{fit}/cells").json()) == 90
    wait_until(lambda: mentions(deployment, f"Fit {fit} is done"), "the worker's word")
    wait_until(lambda: len({name.split("/")[5] for name in stored(s3, fit) if "/runs/" in name}) == 1, "one result")
    assert len(mentions(deployment, f"Fit {fit} is done")) == 1


def test_the_health_checks_pass(deployment):
    assert all(deployment.compose.healthy(service) for service in deployment.compose.services)
    assert deployment.client.get("/ready").json()["ready"]


def test_two_workers_share_the_queue_and_a_cancel_frees_one(deployment, s3, dataset):
    client = deployment.client
    first, second, waiting = submit(client, dataset, ENDLESS), submit(client, dataset, ENDLESS), submit(client, dataset)
    wait_for_mid_fit(deployment, first, second)
    assert mentions(deployment, f"Fit {first} starts") != mentions(deployment, f"Fit {second} starts")
    assert client.get(f"/fits/{waiting}").json()["status"] == "queued"

    assert client.post(f"/fits/{first}/cancel").json()["status"] == "cancelled"
    assert_done_once(deployment, s3, waiting)
    for fit in (second, waiting):
        client.delete(f"/fits/{fit}").raise_for_status()
        wait_until(lambda fit=fit: not stored(s3, fit), "the files to go")
        assert not list(deployment.compose.folder.glob(f"*/cache/fits/{fit}"))


def test_a_killed_workers_fit_is_resumed_by_the_other(deployment, s3, dataset):
    fit = submit(deployment.client, dataset, lasting(3))
    wait_for_mid_fit(deployment, fit)
    (victim,) = mentions(deployment, f"Fit {fit} starts")
    victim.stop(signal.SIGKILL)
    (heir,) = wait_until(lambda: mentions(deployment, f"Fit {fit} resumes from its checkpoint"), "the other worker")
    victim.start()
    assert heir is not victim
    assert_done_once(deployment, s3, fit)
    assert deployment.client.get(f"/fits/{fit}").json()["attempts"] == 2


def test_a_worker_killed_in_the_middle_of_a_board_loses_no_disease(deployment):
    client, table = deployment.client, diseases()
    many = pd.concat(table.assign(disease=table["disease"] + str(copy)) for copy in range(2))
    board = client.post("/boards", json={"dataset": upload(client, many.to_csv(index=False))}).raise_for_status().json()
    fits = [own["fit"] for own in board["diseases"]]

    def at_work_on_signals():
        for fit in fits:
            if (busy := mentions(deployment, f"Fit {fit} resumes")) and not mentions(deployment, f"Fit {fit} is done"):
                return busy[0]

    (victim := wait_until(at_work_on_signals, "a worker in mid-board")).stop(signal.SIGKILL)
    victim.start()
    assert {own["status"] for own in client.wait_for(board["id"], "boards")["diseases"]} == {"done"}
    found = client.get(f"/boards/{board['id']}/board").json()
    assert [row["status"] for row in found] == ["outbreak"] * 2 + ["new"] * 2 + ["none detected"] * 2


@pytest.mark.parametrize("part", ["web", "redis", "postgres"])
def test_killing_a_part_in_mid_fit_loses_nothing(deployment, s3, dataset, part):
    client, victim = deployment.client, getattr(deployment, part)
    wait_until(lambda: client.get("/ready").json()["workers"] == 2, "both workers")
    running = [submit(client, dataset, lasting(3)) for _ in range(2)]
    queued = [submit(client, dataset)]
    wait_for_mid_fit(deployment, running[0])
    # SIGQUIT is PostgreSQL's own crash: every process ends at once, and the next start recovers from its log.
    victim.stop(signal.SIGQUIT if part == "postgres" else signal.SIGKILL)
    if part == "redis":
        assert client.get("/ready").json()["broker"] is False
        queued.append(submit(client, dataset))
    elif part == "postgres":
        assert client.get("/ready").json()["database"] is False
        assert client.get("/fits").json()["error"]["code"] == "not_ready"
    victim.start()
    for fit in running + queued:
        assert_done_once(deployment, s3, fit)


def test_a_backup_is_restored_whole(deployment, dataset, tmp_path):
    client, compose = deployment.client, deployment.compose
    token = client.post("/tokens", json={"name": "script"}).json()["token"]
    done = client.wait_for(submit(client, dataset))["id"]
    unfinished = submit(client, dataset, ENDLESS)
    archive = tmp_path / "backup.zip"
    subprocess.run(["arealis", "backup", archive], env=deployment.web.env, check=True)
    audit_log = client.get("/audit?limit=500").json()
    client.post(f"/fits/{unfinished}/cancel").raise_for_status()

    compose.create_database("restored")
    database = deployment.web.env["AREALIS_DATABASE_URL"].removesuffix("arealis") + "restored"
    elsewhere = {"AREALIS_HOME": str(tmp_path), "AREALIS_DATABASE_URL": database, "AREALIS_STORAGE_URL": ""}
    subprocess.run(["arealis", "restore", archive], env=deployment.web.env | elsewhere, check=True)
    site = Site(tmp_path, accounts=True, database_url=database)
    restored = site.client
    assert restored.get("/audit?limit=500", headers={"Authorization": f"Bearer {token}"}).json() == audit_log
    restored.post("/session", json={"name": "admin", "password": PASSWORD}).raise_for_status()

    tables = [f"/fits/{done}/{table}" for table in ["exceedance", *client.get(f"/fits/{done}").json()["tables"]]]
    for path in ["/users", "/datasets", "/fits?status=done", f"/datasets/{dataset}/panel", *tables]:
        assert restored.get(path).raise_for_status().json() == client.get(path).json(), path
    assert site.claim().id == unfinished
    site.store.engine.dispose()
