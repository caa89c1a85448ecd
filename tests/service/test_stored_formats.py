"""What one version stored, later versions must open."""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text

from arealis.errors import InputError
from arealis.service.backup import restore_backup, write_backup
from arealis.service.records import Base
from tests.servers import PASSWORD
from tests.service.local_site import Site
from tests.tiny_study import submit, upload

STORES = Path(__file__).parent / "stores"


def test_the_migrations_make_the_tables_that_the_code_expects(site):
    with site.store.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


def test_a_database_from_a_newer_version_is_refused(site):
    with site.store.engine.begin() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = 'from the future'"))
    with pytest.raises(InputError, match="newer Arealis"):
        site.store.migrate()


@pytest.mark.parametrize("kept_as", ["home", "backup"])
@pytest.mark.parametrize(("store", "fit_format"), [("0.1.0", 1), ("fit-format-2", 2), ("database-0002", 2)])
def test_a_store_written_by_an_earlier_version_opens(tmp_path, store, fit_format, kept_as):
    with zipfile.ZipFile(STORES / f"{store}.zip") as archive:
        archive.extractall(tmp_path)
    site = Site(tmp_path / kept_as, accounts=True)
    if kept_as == "backup":
        restore_backup(site.store, tmp_path / "backup.zip")
    then = json.loads((tmp_path / "answers.json").read_text())
    site.client.post("/session", json={"name": "admin", "password": PASSWORD}).raise_for_status()

    assert site.client.get(f"/fits/{then['done']}").json()["summary"]["format"] == fit_format
    for path, rows in then["answers"].items():
        old, now = pd.DataFrame(rows), pd.DataFrame(site.client.get(path).raise_for_status().json())
        pd.testing.assert_frame_equal(now[old.columns], old, obj=path)
    assert len(site.client.get(f"/fits/{then['done']}/forecast").raise_for_status().json()) == 9
    assert {"signals", "rates", "overall"} <= set(site.client.get(f"/fits/{then['done']}").json()["tables"])
    rates = pd.DataFrame(site.client.get(f"/fits/{then['done']}/rates").raise_for_status().json())
    assert rates["rate"].mean() == pytest.approx(rates["crude"].mean(), rel=0.1)
    assert "'cases'" in str(site.client.get(f"/fits/{then['done']}/plan").raise_for_status().json()["decisions"])
    site.work()
    assert site.client.get(f"/fits/{then['queued']}").json()["status"] == "done"


def test_a_backup_is_restored_only_whole_and_only_into_an_empty_installation(site, tmp_path):
    submit(site.client, upload(site.client))
    archive = tmp_path / "backup.zip"
    write_backup(site.store, archive)
    assert archive.stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="already holds"):
        restore_backup(site.store, archive)

    archive.write_bytes(archive.read_bytes().replace(b"2020-03", b"2020-04"))
    empty = Site(tmp_path / "empty")
    with pytest.raises(InputError, match="damaged"):
        restore_backup(empty.store, archive)
    assert empty.client.get("/datasets").json()["total"] == 0
    assert empty.files() == []
