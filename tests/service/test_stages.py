"""Results come in stages, and heavy answers are made once."""

import json

import pytest

from arealis.results import running
from arealis.results.tables import effects
from arealis.service import jobs, kept_answers, responses
from tests.tiny_study import QUICK, submit, upload

CHECKED = QUICK | {"report": {}}


def state(site, fit):
    return site.client.get(f"/fits/{fit}").json()


def stop_once_ready(site, fit, stage):
    site.work(asked_to_stop=lambda: stage in state(site, fit)["progress"]["ready"])
    assert state(site, fit)["status"] == "queued"


def test_signals_are_ready_before_any_draw_and_the_rest_says_that_it_is_not(site):
    spec = {"model": "hcar", "sampler": {"target_ess": 100_000, "chains": 2}}
    stop_once_ready(site, fit := submit(site.client, upload(site.client), spec), "signals")
    assert site.client.get(f"/fits/{fit}/signals").raise_for_status().json() == []
    for path in ("cells", "regions", "held_out", "exceedance", "exports/report.html"):
        answer = site.client.get(f"/fits/{fit}/{path}")
        assert answer.status_code == 409
        assert "yet" in answer.json()["error"]["message"]
    assert site.client.get(f"/fits/{fit}/slopes").status_code == 404
    assert site.client.get(f"/fits/{fit}/views/risk").json()["main"][0]["title"] == "Not ready yet"
    assert state(site, fit)["summary"] is None


def test_the_maps_open_before_the_check_and_outlast_their_worker(site, monkeypatch):
    stop_once_ready(site, fit := submit(site.client, upload(site.client), CHECKED), "maps")
    early = site.client.get(f"/fits/{fit}/cells").raise_for_status().json()
    for view in ("findings", "risk", "change", "outliers"):
        assert site.client.get(f"/fits/{fit}/views/{view}").json()["main"][0]["kind"] == "map"
    assert site.client.get(f"/fits/{fit}/held_out").status_code == 409
    assert "still running" in site.client.get(f"/fits/{fit}/views/checks").text

    site.claim()
    jobs.recover(site.store)  # its worker has never been seen alive
    assert site.client.get(f"/fits/{fit}/cells").json() == early
    monkeypatch.setattr(running, "sample", lambda *_: pytest.fail("It sampled again."))
    site.work()
    assert (state(site, fit)["status"], state(site, fit)["summary"]["held_out"]["cells"]) == ("done", 90)
    assert site.client.get(f"/fits/{fit}/cells").json() == early


def test_a_table_that_fails_costs_no_other(site, monkeypatch):
    monkeypatch.setattr(effects, "r_hat", lambda _: 1 / 0)
    fit = submit(site.client, upload(site.client), CHECKED)
    site.work()
    done = state(site, fit)
    assert done["status"] == "done"
    assert {"signals", "cells", "held_out"} <= set(done["tables"])
    assert "table-failed" in [item["code"] for item in done["summary"]["diagnostics"]]
    assert "failed with ZeroDivisionError" in site.client.get(f"/fits/{fit}/parameters").json()["error"]["message"]


def test_a_heavy_answer_is_made_once_elsewhere_and_goes_with_its_fit(site, monkeypatch):
    fit = submit(site.client, upload(site.client))
    site.work()
    light, made, run = site.client.get(f"/fits/{fit}/hub-forecast?format=csv").text, [], kept_answers.run_capped
    monkeypatch.setattr(kept_answers, "run_capped", lambda *work, **how: made.append(1) or run(*work, **how))
    monkeypatch.setattr(kept_answers, "_LIGHT_CELLS", 0)
    monkeypatch.setattr(responses, "_ROWS_AT_ONCE", 100)
    for _ in range(2):
        assert site.client.get(f"/fits/{fit}/hub-forecast?format=csv").text == light
        assert len(json.loads(site.client.get(f"/fits/{fit}/hub-forecast").text)) == 9 * 4 * 23
        whole = site.client.get(f"/fits/{fit}/exports/tables.zip").raise_for_status().content
    assert len(made) == 2

    site.client.patch(f"/fits/{fit}", json={"withhold_below": 25}).raise_for_status()
    assert site.client.get(f"/fits/{fit}/exports/tables.zip").content != whole
    assert site.client.get(f"/fits/{fit}/hub-forecast").status_code == 404
    site.client.delete(f"/fits/{fit}")
    assert site.store.storage.copies() == []
