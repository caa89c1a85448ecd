"""Arealis installed outside the checkout.

To stay quick, the new environment borrows this one's third-party packages, and further tests check that
those are all declared. benchmarks/fresh_install.sh installs everything afresh.
"""

import ast
import hashlib
import json
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import packages_distributions, version
from pathlib import Path

import pytest
from numba.core.caching import UserProvidedCacheLocator
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from arealis.examples import EXAMPLES
from arealis.models.importance import leave_one_out
from tests.servers import Server, environment
from tests.tiny_study import BRIEF

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
LOADED_BY_LIBRARIES = {"msvc-runtime", "plotly", "psycopg", "pyarrow", "python-multipart", "rocket-fft", "s3fs"}


def run(*command, cwd, **settings):
    result = subprocess.run(command, cwd=cwd, env=environment(**settings), capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def names(requirements):
    return {canonicalize_name(Requirement(text).name) for text in requirements}


def copy_of_the_checkout(folder):
    for name in run("git", "ls-files", "-co", "--exclude-standard", "-z", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    return folder


def wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)  # by way of the source archive
    return next(source.glob("dist/*.whl"))


def git_url(source):
    run("git", "init", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", "-c", "user.name=test", "-c", "user.email=", "commit", "--no-gpg-sign", "-m", "Copy", cwd=source)
    return f"git+{source.as_uri()}"


def lend_compiled_kernels(site_packages, cache):
    """Numba files its cache under the source's path, so a copy of the same source would compile for a minute."""
    compiled, subfolder = (
        Path(leave_one_out.stats.cache_path).parent,
        UserProvidedCacheLocator.get_suitable_cache_subpath,
    )
    for package in (ROOT / "backend/arealis/models").rglob("__init__.py"):
        if (compiled / subfolder(package)).is_dir():
            installed = site_packages / package.relative_to(ROOT / "backend")
            shutil.copytree(compiled / subfolder(package), cache / compiled.name / subfolder(installed))
    return {"NUMBA_CACHE_DIR": cache}


def install(package, folder):
    """Into folder/env, leaving no source behind. Returns its site-packages."""
    python = folder / "env/bin/python"
    venv.create(folder / "env", symlinks=True)
    site_packages = next(folder.glob("env/lib/*/site-packages"))
    (site_packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed", "--no-compile"]
    run(python, "-m", "pip", "install", *offline, package(copy_of_the_checkout(folder / "source")), cwd=folder)
    shutil.rmtree(folder / "source")
    return site_packages


def contents(site_packages):
    """But for pip's notes of where it installed from and to."""
    files = [path for path in site_packages.rglob("*") if path.is_file()]
    kept = [path for path in files if path.name not in ("RECORD", "direct_url.json")]
    return {path.relative_to(site_packages): hashlib.sha256(path.read_bytes()).digest() for path in kept}


def test_an_installed_copy_runs_the_example_and_git_installs_the_same(kernels, tmp_path):
    python, arealis = tmp_path / "env/bin/python", tmp_path / "env/bin/arealis"
    site_packages = install(wheel, tmp_path)
    assert contents(install(git_url, tmp_path / "from-git")) == contents(site_packages)
    assert run(python, "-c", "import arealis_worker as w; print(w.__file__)", cwd=tmp_path).startswith(str(tmp_path))
    (metadata,) = site_packages.glob("arealis-*.dist-info")
    for licence in ROOT.glob("data/*/LICENSE*"):
        assert (metadata / "licenses" / licence.relative_to(ROOT)).is_file()
    assert "GPL-2" in (metadata / "METADATA").read_text(encoding="utf-8")

    cache = lend_compiled_kernels(site_packages, tmp_path / "cache")
    (tmp_path / "spec.json").write_text(json.dumps(BRIEF))
    run(arealis, "fit", "--example", "california", "--spec", "spec.json", "--out", "out", cwd=tmp_path, **cache)
    assert len((tmp_path / "out/regions.csv").read_text().splitlines()) == 1 + 58
    assert json.loads((tmp_path / "out/summary.json").read_text())["spec"]["extras"] == []  # not the example's own

    with Server(tmp_path / "home", cache, arealis=[arealis]) as server:
        assert "/assets/" in server.client.get(server.url).text
        dataset = server.client.post("/examples/california/dataset").json()["id"]
        fit = server.wait_for(server.client.post("/fits", json={"dataset": dataset, "spec": BRIEF}).json()["id"])
        assert len(server.client.get(f"/fits/{fit['id']}/regions").raise_for_status().json()) == 58


def imported_packages():
    """For each outside module that the source imports, the packages that provide it."""
    imported = set()
    for path in (path for top in ("backend", "worker", "frontend") for path in (ROOT / top).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                imported |= {module.partition(".")[0] for module in modules if module}
    outside = {name for name in imported - sys.stdlib_module_names if not name.startswith("arealis")}
    distributions = packages_distributions()
    return {name: names(distributions.get(name, [name])) for name in outside}


def test_the_declared_packages_are_those_that_the_source_uses():
    imported = imported_packages()
    # These come with Celery, FastAPI and pydantic, which choose their versions.
    declared = names(PROJECT["dependencies"]) | {"kombu", "starlette", "pydantic-core"}
    assert {name for name, packages in imported.items() if not packages & declared} == set()
    assert declared - set().union(*imported.values()) <= LOADED_BY_LIBRARIES


def test_dash_has_a_ceiling_since_we_call_a_private_function():
    (dash,) = (item for item in map(Requirement, PROJECT["dependencies"]) if item.name == "dash")
    installed = Version(version("dash"))
    assert installed in dash.specifier
    assert f"{installed.major}.{installed.minor + 1}" not in dash.specifier


@pytest.mark.parametrize("folder", sorted(path.name for path in ROOT.glob("data/*") if path.is_dir()))
def test_every_data_set_has_its_licence_named(folder):
    is_our_own = [path.name for path in ROOT.glob(f"data/{folder}/*")] == ["table.csv"] and EXAMPLES[folder].simulated
    assert is_our_own or list(ROOT.glob(f"data/{folder}/LICENSE*"))
    for page in ("README.md", "data/README.md"):
        assert f"| `{folder}` |" in (ROOT / page).read_text(encoding="utf-8"), f"{page} needs a row for it."


def test_every_declared_package_has_a_plain_pin():
    pins = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    assert all(Requirement(pin).url is None and "==" in pin for pin in pins)
    assert names(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["test"]) <= names(pins)
