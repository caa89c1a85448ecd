import codecs
import errno
import io
import json
import zipfile
from types import SimpleNamespace

import pytest
from sqlalchemy.exc import OperationalError

from arealis.service import audit, room, settings
from tests import tiny_study
from tests.service.local_site import Site
from tests.tiny_study import post_files, submit, table_text, upload


def test_an_upload_answers_with_its_columns_and_can_be_read_back(site):
    response = post_files(site.client)
    dataset = response.json()
    assert response.status_code == 201
    assert (dataset["columns"]["region"], dataset["columns"]["outcome"]) == ("region", "cases")
    assert (dataset["usable"], dataset["regions"], dataset["periods"]) == (True, 9, tiny_study.PERIODS)

    rows = site.client.get(f"/datasets/{dataset['id']}/panel", params={"region": "01", "period": "2020-01"}).json()
    assert [row["observed"] for row in rows] == [int(table_text().splitlines()[1].split(",")[2])]
    assert len(site.client.get(f"/datasets/{dataset['id']}/neighbours", params={"region": "05"}).json()) == 8
    shapes = site.client.get(f"/datasets/{dataset['id']}/shapes").json()
    assert [feature["id"] for feature in shapes["features"]] == tiny_study.REGIONS


def test_the_files_are_read_again_for_each_standard(site):
    ages = {"0-17": 900, "18+": 3000}
    rows = [f"{region},2020,{age},5,{people}" for region in tiny_study.REGIONS for age, people in ages.items()]
    dataset = post_files(site.client, "\n".join(["region,year,age,cases,population", *rows])).json()
    assert dataset["offer"]["contents"]["age_column"] == "age"
    own, who = (
        site.client.post(f"/datasets/{dataset['id']}/check", json={"spec": {"report": {"standard": standard}}}).json()
        for standard in (ages, "who")
    )
    assert "ages" in [finding["code"] for finding in own["findings"]]
    assert "splits the group 15-19" in who["problem"]


def test_an_unreadable_file_is_named_and_nothing_is_kept(site):
    files = {"table": ("cases.csv", table_text()), "regions": ("broken.geojson", "{ not a map")}
    response = site.client.post("/datasets", files=files)
    assert response.status_code == 422
    assert "broken.geojson" in response.json()["error"]["message"]
    assert site.files() == []
    assert site.client.get("/datasets").json()["total"] == 0


def test_files_that_a_spec_can_mend_are_kept_and_the_saved_spec_is_used(site):
    dataset = post_files(site.client, spec=json.dumps({"columns": {"outcome": "deaths"}})).json()
    assert not dataset["usable"]
    assert "deaths" in dataset["problem"]
    assert "cases" in dataset["table_columns"]
    assert site.client.post("/fits", json={"dataset": dataset["id"]}).status_code == 422

    mended = {"spec": {"columns": {"outcome": "cases"}}}
    assert site.client.post(f"/datasets/{dataset['id']}/check", json=mended).json()["usable"]
    site.client.patch(f"/datasets/{dataset['id']}", json=mended).raise_for_status()
    assert (
        site.client.get(f"/fits/{submit(site.client, dataset['id'])}").json()["spec"]["columns"]["outcome"] == "cases"
    )


@pytest.mark.parametrize("name", ["../../escape.csv", "..\\escape.csv", "a[1]*?.csv", "é" * 300 + ".csv", "con.csv."])
def test_a_file_name_cannot_leave_its_folder(site, name):
    dataset = post_files(site.client, name=name).json()
    assert f"datasets/{dataset['id']}/table/{dataset['files']['table'][0]}" in site.files()
    assert len(site.client.get(f"/datasets/{dataset['id']}/panel").json()) == 90


def test_an_example_keeps_its_label_and_lends_a_named_model_no_extras(site):
    dataset = site.client.post("/examples/california/dataset").json()
    fit = site.client.get(f"/fits/{submit(site.client, dataset['id'], {'model': 'car'})}").json()
    assert dataset["simulated"]
    assert fit["simulated"]
    assert fit["spec"]["extras"] == []


def test_the_recommendation_can_be_submitted_as_it_stands(site):
    dataset = upload(site.client)
    spec = site.client.post(f"/datasets/{dataset}/recommendation", json={}).json()["spec"]
    assert site.client.get(f"/fits/{submit(site.client, dataset, spec)}").json()["spec"]["model"] == spec["model"]


def test_lists_are_paged_newest_first(site):
    ids = [upload(site.client) for _ in range(3)]
    page = site.client.get("/datasets", params={"limit": 2, "offset": 1}).json()
    assert (page["total"], [item["id"] for item in page["items"]]) == (3, [ids[1], ids[0]])


def test_deleting_removes_the_files_and_takes_fits_only_when_told_to(site):
    dataset = upload(site.client)
    fit = submit(site.client, dataset)
    site.work()
    assert site.client.delete(f"/datasets/{dataset}").status_code == 409
    assert site.client.get(f"/fits/{fit}/cells").is_success
    assert site.client.delete(f"/datasets/{dataset}", params={"with_fits": True}).status_code == 204
    assert site.client.get(f"/fits/{fit}/cells").status_code == 404
    assert site.files() == []


def test_an_upload_to_a_full_disk_says_so_and_leaves_nothing(site, monkeypatch):
    put = site.store.storage.put

    def one_file_only(source, key):
        if site.files():
            raise OSError(errno.ENOSPC, "No space left on device")
        put(source, key)

    monkeypatch.setattr(site.store.storage, "put", one_file_only)
    response = post_files(site.client)
    assert (response.status_code, response.json()["error"]["code"]) == (507, "disk_full")
    assert site.files() == []


def test_a_body_over_the_limit_is_refused_whether_or_not_it_declares_its_size(tmp_path):
    client = Site(tmp_path, max_upload_mb=1).client
    assert post_files(client, "x" * 2**21).json()["error"]["code"] == "too_large"
    chunks = (b" " * 2**20 for _ in range(3))
    assert client.post("/fits", content=chunks, headers={"Content-Type": "application/json"}).status_code == 413


def test_populations_can_be_added_and_replaced_later(site):
    counts = "\n".join(",".join(line.split(",")[:3]) for line in table_text().splitlines())
    path = f"/datasets/{post_files(site.client, counts).json()['id']}"
    for people, stored in ((1000, "people.csv"), (2000, "people (2).csv")):
        text = "region,population\n" + "".join(f"{region},{people}\n" for region in tiny_study.REGIONS)
        answer = site.client.put(f"{path}/populations", files={"populations": ("people.csv", text)}).json()
        assert answer["usable"] and answer["files"]["populations"] == [stored]
        assert {row["population"] for row in site.client.get(f"{path}/panel").json()} == {people}
    assert site.client.put(f"{path}/populations", files={"populations": ("a.pdf", "%PDF")}).status_code == 422
    assert site.client.get(path).json()["files"]["populations"] == ["people (2).csv"]


def test_csv_has_a_byte_order_mark_only_when_asked(site):
    dataset = upload(site.client)
    plain = site.client.get(f"/datasets/{dataset}/panel?format=csv").content
    assert plain.startswith(b"region,")
    assert site.client.get(f"/datasets/{dataset}/panel?format=csv&bom=true").content == codecs.BOM_UTF8 + plain
    archive = f"/fits/{submit(site.client, dataset)}/exports/tables.zip"
    site.work()
    plain, marked = (
        zipfile.ZipFile(io.BytesIO(site.client.get(archive + query).content)).read("cells.csv")
        for query in ("", "?bom=true")
    )
    assert plain.startswith(b"region,") and marked == codecs.BOM_UTF8 + plain


def test_on_a_full_disk_the_reserve_lets_work_be_deleted_and_downloaded(site, monkeypatch):
    dataset, reserve = post_files(site.client).json()["id"], site.store.settings.home / "reserve"
    room.keep_reserve(reserve.parent)
    monkeypatch.setattr(room.shutil, "disk_usage", lambda _: SimpleNamespace(free=0 if reserve.exists() else 2**25))

    def no_room(*_):
        raise OperationalError("", {}, SimpleNamespace(sqlite_errorname="SQLITE_FULL"))

    with monkeypatch.context() as patch:
        patch.setattr(audit, "record", no_room)
        assert site.client.get(f"/datasets/{dataset}/panel?format=csv").text.startswith("region,")
    assert not reserve.exists() and post_files(site.client).status_code == 507
    reserve.touch()
    assert site.client.delete(f"/datasets/{dataset}").status_code == 204 and not reserve.exists()


def test_a_wrong_table_of_populations_can_be_removed(site):
    path = f"/datasets/{post_files(site.client).json()['id']}"
    wrong = {"populations": ("people.csv", "region,population\nAtlantis,5\nLemuria,7\n")}
    assert not site.client.put(f"{path}/populations", files=wrong).json()["usable"]
    assert "populations" not in site.client.delete(f"{path}/populations").json()["files"]
    assert site.client.post(f"{path}/check", json={}).json()["usable"]
    assert site.client.delete(f"{path}/populations").status_code == 404


def test_a_new_home_on_windows_lies_outside_appdata_and_an_existing_one_is_found(tmp_path, monkeypatch):
    usual = tmp_path / "Local/arealis/arealis"
    of_the_store = tmp_path / "Local/Packages/PythonSoftwareFoundation.Python.3.12_x/LocalCache/Local/arealis/arealis"
    monkeypatch.setattr(settings, "user_data_path", lambda _: usual)
    monkeypatch.setattr(settings.Path, "home", lambda: tmp_path)
    assert settings.default_home(is_windows=True) == tmp_path / ".arealis"
    for home in (of_the_store, usual):
        home.mkdir(parents=True)
        (home / "arealis.sqlite").touch()
        assert settings.default_home(is_windows=True) == home
