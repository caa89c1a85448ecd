"""Keep a small store as this version writes it: python -m tests.service.stores.write NAME

Run it when a stored format changes, with the new store's name. Never replace one. The fit's draws are packed, as a
large fit's would be.
"""

import json
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

from arealis.service.backup import write_backup
from tests.service.local_site import Site
from tests.tiny_study import BRIEF, diseases, submit, upload

with TemporaryDirectory() as workspace, mock.patch("arealis.models.draws._MOST_UNPACKED_BYTES", 0):
    folder = Path(workspace)
    site = Site(folder / "home", accounts=True)
    client = site.member("admin", admin=True)
    dataset = upload(client)
    done = submit(client, dataset, spec := BRIEF | {"model": "hcar", "varying": ["pm10"]})
    site.work()
    questions = ["parameters", "regions", "cells?region=05", "exceedance?threshold=1.1&region=05", "at?date=2020-03-02"]
    paths = [f"/datasets/{dataset}/panel?region=05", *(f"/fits/{done}/{question}" for question in questions)]
    board = client.post("/boards", json={"dataset": upload(client, diseases().to_csv(index=False))}).json()["id"]
    while client.get(f"/boards/{board}").json()["status"] != "done":
        site.work()
    mark = {"outcome": "measles", "outbreak": 1, "status": "seen", "note": "One school"}
    client.post(f"/boards/{board}/marks", json=mark).raise_for_status()
    queued = submit(client, dataset, spec)
    paths += [f"/boards/{board}/{table}" for table in ("board", "outbreaks", "marks")]
    answers = {path: client.get(path).raise_for_status().json() for path in paths}
    (folder / "answers.json").write_text(json.dumps({"done": done, "queued": queued, "answers": answers}))
    client.delete("/session")
    write_backup(site.store, folder / "backup.zip")
    site.store.engine.dispose()
    shutil.make_archive(str(Path(__file__).parent / sys.argv[1]), "zip", folder)
