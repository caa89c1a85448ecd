"""The Docker files, checked without an engine. No test builds the image."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.deployment.compose import COMPOSE_FILE, interpolate

DOCKERFILE = COMPOSE_FILE.with_name("Dockerfile")
SERVICES = yaml.safe_load(COMPOSE_FILE.read_text())["services"]


@pytest.mark.parametrize(
    "command",
    [["hadolint", DOCKERFILE], ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE_FILE]],
    ids=["hadolint", "compose schema"],
)
def test_the_files_pass_their_linters(command):
    result = subprocess.run([Path(sys.executable).with_name(command[0]), *command[1:]], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_only_the_web_port_is_published_and_nothing_runs_as_root():
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["web"]
    image_user = [line.split()[1] for line in DOCKERFILE.read_text().splitlines() if line.startswith("USER ")][-1]
    for service in SERVICES.values():
        assert service.get("user", image_user if "build" in service else "root") not in ("root", "0")


@pytest.mark.parametrize(("given", "missing"), [("REDIS", "POSTGRES"), ("POSTGRES", "REDIS")])
def test_there_is_no_default_password(given, missing):
    with pytest.raises(KeyError, match=f"{missing}_PASSWORD"):
        interpolate(COMPOSE_FILE.read_text(), {f"{given}_PASSWORD": "chosen"})
