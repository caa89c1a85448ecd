"""Boards through the API, with a worker that runs only when a test says so."""

import pandas as pd
import pytest

from arealis.results import running
from arealis.service.backup import restore_backup, write_backup
from tests.service.local_site import Site
from tests.tiny_study import BRIEF, diseases, post_files, upload


def start(client, **request):
    dataset = upload(client, diseases().to_csv(index=False))
    return "/boards/" + client.post("/boards", json={"dataset": dataset, **request}).raise_for_status().json()["id"]


def finish(site):
    while fit := site.claim():
        site.work(fit)


def rows(client, path):
    return pd.DataFrame(client.get(path).raise_for_status().json())


def test_rows_come_before_any_signal_and_one_failure_costs_no_other(site, monkeypatch):
    answer = post_files(site.client, diseases().to_csv(index=False)).json()
    assert (answer["usable"], answer["diseases"]) == (False, ["measles", "mumps", "salmonella"])
    board = start(site.client)
    assert set(rows(site.client, f"{board}/board")["status"]) == {"waiting"}
    assert "Not known: Measles" in site.client.get(f"{board}/views/board").text
    assert site.client.get(f"{board}/outbreaks").status_code == 409
    for _ in range(3):
        site.work()
    early = rows(site.client, f"{board}/board")
    assert early[["outcome", "status"]].to_numpy().tolist() == [
        ["measles", "outbreak"],
        ["mumps", "new"],
        ["salmonella", "none detected"],
    ]
    assert early["signals"].isna().all() and site.client.get("/fits").json()["total"] == 0

    learn = running.with_learnt_completeness
    monkeypatch.setattr(
        running, "with_learnt_completeness", lambda panel: learn(panel) if panel.shape[1] > 20 else 1 / 0
    )
    finish(site)
    assert rows(site.client, f"{board}/board")["status"].tolist() == ["outbreak", "failed", "none detected"]
    assert "no all-clear" in site.client.get(f"{board}/briefing.html").raise_for_status().text


def test_a_mark_follows_its_outbreak_through_an_update_and_a_backup(tmp_path):
    site = Site(tmp_path / "home", accounts=True)
    owner, colleague = site.member("owner"), site.member("colleague")
    board = start(owner)
    finish(site)
    owner.patch(board, json={"shared": True}).raise_for_status()
    said = {"outcome": "measles", "outbreak": 1, "status": "explained", "note": "<b>A school</b>"}
    assert colleague.post(f"{board}/marks", json=said | {"outbreak": 2}).status_code == 422
    colleague.post(f"{board}/marks", json=said).raise_for_status()
    sent = {
        "files": {"table": ("week.csv", diseases(60, 61).to_csv(index=False))},
        "headers": {"Idempotency-Key": "w9"},
    }
    newer, again = (
        f"/boards/{owner.post(f'{board}/updates', **sent).raise_for_status().json()['id']}" for _ in range(2)
    )
    assert newer == again
    finish(site)

    write_backup(site.store, tmp_path / "backup.zip")
    restored = Site(tmp_path / "restored", accounts=True)
    restore_backup(restored.store, tmp_path / "backup.zip")
    restored.client.cookies = colleague.cookies
    found = rows(restored.client, f"{newer}/outbreaks").query("ongoing and region != ''")
    assert found[["outcome", "region", "change", "mark", "marked_by"]].to_numpy().tolist() == [
        ["measles", "03", "continues", "explained", "colleague"],
        ["salmonella", "07", "began", "", ""],
    ]
    page = restored.client.get(f"{newer}/briefing.html").text
    assert "New: Salmonella in Area 07" in page and "&lt;b&gt;A school" in page

    owner.patch(newer, json={"withhold_below": 40}).raise_for_status()
    assert rows(colleague, f"{newer}/board").set_index("outcome")["observed"].isna()["measles"]
    measles = next(own["fit"] for own in colleague.get(newer).json()["diseases"] if own["outcome"] == "measles")
    assert rows(colleague, f"/fits/{measles}/usual")["observed"].isna().all()
    for path in (f"{newer}/views/board", f"{newer}/marks", f"{newer}/briefing.html", f"/fits/{measles}/views/disease"):
        assert not any(
            words in colleague.get(path).raise_for_status().text for words in ("school", "123 measles", "123, usual")
        )
    assert owner.patch(f"/fits/{measles}", json={"withhold_below": None}).status_code == 409
    owner.patch(newer, json={"shared": False})
    assert colleague.get(f"/fits/{measles}/usual").status_code == 404


def test_a_rows_full_fit_has_the_boards_own_counts_and_usual_level(site, kernels):
    board = site.client.get(start(site.client)).json()
    row = board["diseases"][1]
    fit = site.client.post("/fits", json={"dataset": board["dataset"], "spec": row["spec"] | BRIEF}).json()["id"]
    finish(site)
    pd.testing.assert_frame_equal(*(rows(site.client, f"/fits/{own}/usual") for own in (fit, row["fit"])))
    assert "Fit this disease" in site.client.get(f"/fits/{row['fit']}/cells").json()["error"]["message"]
    site.client.delete(f"/datasets/{board['dataset']}", params={"with_fits": True}).raise_for_status()
    assert site.files() == []


@pytest.mark.parametrize("kind", ["datasets", "boards"])
def test_a_deletion_can_be_undone_until_it_is_erased(site, kind):
    board = start(site.client)
    item = board if kind == "boards" else f"/datasets/{site.client.get(board).json()['dataset']}"
    site.client.delete(item, params={"undoable": True, "with_fits": True}).raise_for_status()
    assert site.client.get(board).status_code == 404 and site.client.get("/boards").json()["total"] == 0
    (deleted,) = site.client.get("/deleted").json()
    site.client.post(f"/deleted/{deleted['id']}/restore").raise_for_status()
    assert len(rows(site.client, f"{board}/board")) == 3 and site.client.get("/deleted").json() == []
    site.client.delete(item, params={"undoable": True, "with_fits": True}).raise_for_status()
    site.client.delete(item).raise_for_status()
    assert site.client.get("/deleted").json() == [] and not any(
        name.startswith(("fits", "boards")) for name in site.files()
    )
