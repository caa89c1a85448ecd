import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from arealis.errors import InputError
from arealis.service.settings import Settings, read_settings

ROOT = Path(__file__).resolve().parents[2]
VARIABLES = {f"AREALIS_{name.upper()}" for name in Settings.model_fields}


def test_every_setting_is_documented_and_can_be_set_under_compose():
    assert set(re.findall(r"^\| `(AREALIS_\w+)`", (ROOT / "docs/settings.md").read_text(), re.MULTILINE)) == VARIABLES
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert set(services["web"]["environment"]) == set(services["worker"]["environment"]) == VARIABLES


def test_every_route_is_documented(site):
    page = (ROOT / "docs/api.md").read_text()
    paths = (re.sub(r"\{\w+_id\}", "{id}", path) for path in site.api.openapi()["paths"])
    assert [path for path in paths if not re.search(f" {re.escape(path)}[`?]", page)] == []


@pytest.mark.parametrize("variable", ["AREALIS_MAX_ATTEMPTS", "AREALIS_STORAGE_OPTIONS", "AREALIS_PUBLIC_URL"])
def test_a_bad_setting_is_named_but_not_quoted(monkeypatch, variable):
    monkeypatch.setenv(variable, "hunter2")
    with pytest.raises(InputError, match=variable) as refused:
        read_settings()
    assert "hunter2" not in str(refused.value)


LOGGING_A_CELL = """
import logging, sys, warnings
from arealis.service.logs import configure_logging

configure_logging()
warnings.warn(sys.argv[1], RuntimeWarning)
try:
    float(sys.argv[1])
except ValueError:
    logging.getLogger("uvicorn.error").exception("Exception in ASGI application")
"""


def test_the_log_says_where_something_failed_but_quotes_no_value():
    logged = subprocess.run([sys.executable, "-c", LOGGING_A_CELL, "8638 cases"], capture_output=True, text=True).stderr
    assert all(words in logged for words in ("RuntimeWarning", "ValueError", "line 8"))
    assert "8638 cases" not in logged
