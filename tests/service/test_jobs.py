"""Each rule of the job table, with a worker that the test moves by hand."""

import errno
import gc
import itertools
import shutil
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from arealis.service import jobs, trash
from arealis.service.storage import StorageError
from tests.service.local_site import Site
from tests.tiny_study import BRIEF, QUICK, lasting, submit, upload


def state(site, fit):
    return site.client.get(f"/fits/{fit}").json()


def runs(site):
    return {name.split("/")[3] for name in site.files() if "/runs/" in name}


@pytest.mark.parametrize(
    ("spec", "words"),
    [({"model": "hcarr"}, "hcarr"), ({"modle": "car"}, "modle"), ({"covariates": ["ozone"]}, "ozone")],
)
def test_a_bad_spec_is_refused_before_it_is_queued(site, spec, words):
    response = site.client.post("/fits", json={"dataset": upload(site.client), "spec": spec})
    assert response.status_code == 422
    assert words in response.json()["error"]["message"]
    assert site.claim() is None


def test_a_spec_that_is_not_valid_unicode_is_refused(site):
    body, json = rb'{"spec": {"columns": {"region": "\ud800"}}}', {"Content-Type": "application/json"}
    assert site.client.post(f"/datasets/{upload(site.client)}/check", content=body, headers=json).status_code == 422


def test_a_fit_too_large_for_the_smallest_live_worker_is_refused(site):
    dataset = upload(site.client)
    submit(site.client, dataset)
    jobs.beat(site.store, "small", memory=1000)
    response = site.client.post("/fits", json={"dataset": dataset, "spec": BRIEF})
    assert response.status_code == 422
    assert "memory" in response.json()["error"]["message"]


def test_a_batch_is_queued_whole_or_not_at_all(site):
    response = site.client.post("/batches", json={"dataset": upload(site.client), "models": ["car", "nonsense"]})
    assert response.status_code == 422
    assert site.claim() is None


def test_one_idempotency_key_makes_one_fit_even_when_sent_at_once(site):
    body, key = {"dataset": upload(site.client), "spec": BRIEF}, {"Idempotency-Key": "monday"}
    with ThreadPoolExecutor(4) as pool:
        ids = set(pool.map(lambda _: site.client.post("/fits", json=body, headers=key).json()["id"], range(4)))
    assert len(ids) == site.client.get("/fits").json()["total"] == 1
    assert {name.split("/")[1] for name in site.files() if name.startswith("fits/")} == ids
    assert site.client.post("/fits", json=body | {"spec": {"model": "hcar"}}, headers=key).status_code == 409


def test_workers_that_claim_at_once_never_share_a_fit(site):
    dataset = upload(site.client)
    ids = [submit(site.client, dataset) for _ in range(4)]
    with ThreadPoolExecutor(8) as pool:
        claimed = [fit.id for fit in pool.map(lambda _: site.claim(), range(8)) if fit]
    assert sorted(claimed) == sorted(ids)


def test_people_take_turns_however_many_fits_one_has_queued(team):
    for name, count in (("first", 4), ("second", 2)):
        client = team.member(name)
        dataset = upload(client)
        for _ in range(count):
            submit(client, dataset)
    order = []
    while fit := team.claim():
        order.append(fit.owner.name)
        jobs.fail(team.store, fit, "Only its turn matters here.")
    assert order == ["first", "second", "first", "second", "first", "first"]


def test_a_fit_whose_worker_keeps_dying_fails_with_a_reason(site):
    fit = submit(site.client, upload(site.client))
    for expected in ("queued", "queued", "failed"):
        site.claim()
        jobs.recover(site.store)
        assert state(site, fit)["status"] == expected
    assert "Given up after 3 attempts. Its worker died" in state(site, fit)["error"]


def test_a_live_worker_keeps_its_fit(site):
    fit = submit(site.client, upload(site.client))
    jobs.beat(site.store, site.claim().worker_id, memory=2**40)
    jobs.recover(site.store)
    assert state(site, fit)["status"] == "running"


def test_a_worker_taken_for_dead_cannot_touch_the_result(site):
    fit = submit(site.client, upload(site.client))
    stale = site.claim()
    jobs.recover(site.store)
    current = site.claim()
    assert not jobs.finish(site.store, stale, {}, [])
    site.work(current)
    done = state(site, fit)
    site.work(stale)
    assert done["status"] == "done"
    assert state(site, fit) == done
    assert runs(site) == {current.run}


def test_a_fit_resumed_from_its_checkpoint_gives_the_uninterrupted_answer(tmp_path):
    site = Site(tmp_path, checkpoint_seconds=0.01)
    dataset = upload(site.client)
    spec = QUICK
    interrupted = submit(site.client, dataset, spec)
    site.work(
        asked_to_stop=lambda: (
            {"checkpoint.npz", "draws"} <= {name.split("/")[4] for name in site.files() if "/runs/" in name}
        )
    )
    assert (state(site, interrupted)["status"], state(site, interrupted)["attempts"]) == ("queued", 0)
    resumed = site.claim()
    assert resumed.stored_run
    site.work(resumed)
    assert runs(site) == {resumed.run}

    straight = submit(site.client, dataset, spec)
    site.work()
    first, second = (site.client.get(f"/fits/{fit}/cells").raise_for_status().json() for fit in (interrupted, straight))
    assert first == second


@pytest.mark.parametrize("stop", ["POST /fits/{}/cancel", "DELETE /fits/{}"])
def test_cancelling_or_deleting_stops_a_running_fit_and_removes_its_draws(tmp_path, stop):
    site = Site(tmp_path, checkpoint_seconds=0.01)
    fit = submit(site.client, upload(site.client), lasting(7 * 24 * 3600))
    answers, steps_after = [], itertools.count()

    def at_each_step():
        if answers:
            assert next(steps_after) < 10_000
        elif runs(site):
            answers.append(site.client.request(*stop.format(fit).split()))

    site.work(asked_to_stop=at_each_step)
    assert answers[0].is_success
    assert state(site, fit).get("status", "cancelled") == "cancelled"
    assert not runs(site)
    assert not list((tmp_path / "scratch").iterdir())


def test_a_queued_fit_can_be_cancelled_and_a_finished_one_cannot(site):
    dataset = upload(site.client)
    cancelled, finished = submit(site.client, dataset), submit(site.client, dataset)
    assert site.client.post(f"/fits/{cancelled}/cancel").json()["status"] == "cancelled"
    site.work()
    assert site.client.post(f"/fits/{finished}/cancel").status_code == 409
    assert site.client.get(f"/fits/{cancelled}/cells").status_code == 409


@pytest.mark.parametrize("room_for_files", [0, 1, 6])
def test_on_a_full_disk_a_fit_fails_and_shows_no_part_of_a_result(site, monkeypatch, room_for_files):
    fit = submit(site.client, upload(site.client))
    copy, written = shutil.copyfile, itertools.count()

    def copy_until_full(source, target):
        if "/runs/" in str(target) and next(written) >= room_for_files:
            target.write_bytes(b"the first few bytes")
            raise OSError(errno.ENOSPC, "No space left on device")
        return copy(source, target)

    monkeypatch.setattr(shutil, "copyfile", copy_until_full)
    site.work()
    assert state(site, fit)["status"] == "failed"
    assert "disk is full" in state(site, fit)["error"]
    assert site.client.get(f"/fits/{fit}/cells").status_code == 409
    assert not runs(site)


def test_files_are_still_removed_if_the_storage_was_down_at_the_deletion(site, monkeypatch):
    def down(_):
        raise StorageError(errno.EIO, "down")

    dataset = upload(site.client)
    with monkeypatch.context() as outage:
        outage.setattr(site.store.storage, "remove", down)
        assert site.client.delete(f"/datasets/{dataset}").status_code == 204
    assert site.files()
    trash.empty(site.store)
    assert site.files() == []


def test_the_embedded_broker_gets_its_connections_back(site):
    """Kombu leaves that to the garbage collector, and then a page that polls readiness drains the pool."""
    gc.disable()
    try:
        before = psutil.Process().num_fds()
        for _ in range(10):
            site.store.broker.check()
            site.store.broker.send()
        assert psutil.Process().num_fds() <= before + 2
    finally:
        gc.enable()


def test_a_finished_fit_waits_out_a_storage_outage(site, monkeypatch):
    fit = submit(site.client, upload(site.client))
    put, calls = site.store.storage.put, itertools.count()

    def down_once(source, key):
        if next(calls) == 2:
            raise StorageError(errno.EIO, "down")
        put(source, key)

    monkeypatch.setattr(site.store.storage, "put", down_once)
    site.work()
    assert (state(site, fit)["status"], state(site, fit)["attempts"]) == ("done", 1)
    assert all(site.client.get(f"/fits/{fit}/{table}").is_success for table in state(site, fit)["tables"])


def test_a_damaged_checkpoint_costs_attempts_but_not_the_fit(site, tmp_path):
    fit = submit(site.client, upload(site.client))
    first = site.claim()
    (tmp_path / "damaged").write_bytes(b"not a checkpoint")
    site.store.storage.put(tmp_path / "damaged", f"{first.run_folder(first.run)}/checkpoint.npz")
    jobs.report(site.store, first, stored_run=first.run)
    jobs.recover(site.store)
    while claimed := site.claim():
        site.work(claimed)
    assert state(site, fit)["status"] == "done"
