import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests import tiny_study
from tests.servers import environment

PAGE = Path(__file__).resolve().parents[2] / "docs/api.md"


@pytest.mark.parametrize(("language", "interpreter"), [("sh", "bash"), ("python", sys.executable)])
def test_the_example_in_the_api_page_runs(team_server, tmp_path, language, interpreter):
    (code,) = re.findall(f"```{language}\n(.*?)```", PAGE.read_text(), re.DOTALL)
    tiny_study.write(tmp_path)
    token = team_server.client.post("/tokens", json={"name": language}).json()["token"]
    env = environment(API=f"{team_server.url}/api/v1", TOKEN=token, no_proxy="127.0.0.1")
    result = subprocess.run([interpreter, "-c", code], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert all(words in result.stdout for words in ("rr_mean", "09", "2020-10"))
