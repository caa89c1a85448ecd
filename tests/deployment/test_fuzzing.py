"""Schemathesis against the API's own description, on PostgreSQL, which is stricter about text than SQLite."""

import json
import os
import sys
import time
from pathlib import Path

from tests.servers import Process
from tests.tiny_study import BRIEF, submit, upload

EXAMPLES_A_ROUTE = os.environ.get("FUZZ_EXAMPLES", "3")  # raise it for a longer search

# Real ids get requests past "no such fit". Routes that would delete or cancel them get made-up ones.
CONFIGURATION = """
[parameters]
"path.fit_id" = "{fit}"
"path.dataset_id" = "{dataset}"
"body.dataset" = "{dataset}"
"query.start" = "2020-02"
"query.end" = "2020-09"
"query.date" = "2020-03-02"

[[operations]]
include-path-regex = "curve|against-neighbours"
parameters = {{ "query.region" = ["05"] }}

[[operations]]
include-path = "/comparison"
parameters = {{ "query.fit" = ["{fit}"] }}

[[operations]]
include-method = "DELETE"
parameters = {{ "path.fit_id" = "{nothing}", "path.dataset_id" = "{nothing}", "path.token_id" = "{nothing}" }}
"""


def test_no_request_gets_a_server_error(deployment, tmp_path):
    client = deployment.client
    dataset = upload(client)
    fit = client.wait_for(submit(client, dataset, BRIEF | {"model": "hcar", "varying": ["pm10"]}))["id"]
    token = client.post("/tokens", json={"name": "schemathesis"}).json()["token"]
    description = client.get("/openapi.json").json()
    (tmp_path / "openapi.json").write_text(json.dumps(description))
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION.format(fit=fit, dataset=dataset, nothing="0" * 32))
    command = [Path(sys.executable).with_name("schemathesis"), "run", "openapi.json", "--url", str(client.base_url)]
    options = [
        "--checks",
        "not_a_server_error",
        "--phases",
        "fuzzing",
        "--max-examples",
        EXAMPLES_A_ROUTE,
        "--request-timeout",  # its default of ten seconds would make this a test of speed
        "240",
        "--seed",
        "1",
    ]
    options += ["--header", f"Authorization: Bearer {token}", "--suppress-health-check", "all"]
    fuzzer = Process([*command, *options], os.environ, tmp_path / "fuzzer.log").start()
    try:
        while fuzzer.process.poll() is None:
            for own in client.get("/fits", params={"dataset": dataset, "status": "running"}).json()["items"]:
                client.post(f"/fits/{own['id']}/cancel")  # or the fuzzer's fits would take the processor from it
            time.sleep(1)
    finally:
        fuzzer.stop()
    said = fuzzer.log.read_text()
    assert fuzzer.process.returncode == 0, said + deployment.web.log.read_text()
    assert f"Tested: {sum(map(len, description['paths'].values()))}\n" in said
    assert client.get(f"/fits/{fit}/cells").is_success
    client.delete(f"/datasets/{dataset}?with_fits=true").raise_for_status()
