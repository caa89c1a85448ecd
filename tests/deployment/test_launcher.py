"""The launchers' choices, with no installation. scripts/check_windows.py runs run.cmd itself."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "Arealis (Łódź)"
    (folder / "scripts").mkdir(parents=True)
    for name in ("scripts/prepare.py", "pyproject.toml", "constraints.txt", "run-tests"):
        shutil.copy(ROOT / name, folder / name)
    return folder


def prepare(project):
    return SimpleNamespace(**runpy.run_path(project / "scripts/prepare.py"))


@pytest.mark.parametrize(
    ("build", "machine", "release", "way_round"),
    [
        ("win-arm64", "ARM64", "", "x64 Python"),
        ("win32", "AMD64", "", "64-bit"),
        ("macosx-10.13-universal2", "x86_64", "15.1", "Docker"),
        ("macosx-10.13-universal2", "arm64", "13.6", "Update macOS"),
        ("macosx-10.13-universal2", "arm64", "14.0", None),
        ("win-amd64", "ARM64", "", None),  # by emulation
        ("linux-aarch64", "aarch64", "", None),
    ],
)
def test_a_system_without_wheels_is_told_the_way_round(project, monkeypatch, build, machine, release, way_round):
    monkeypatch.setattr("sysconfig.get_platform", lambda: build)
    monkeypatch.setattr("platform.machine", lambda: machine)
    monkeypatch.setattr("platform.mac_ver", lambda: (release, (), machine))
    if way_round:
        with pytest.raises(SystemExit, match=way_round):
            prepare(project).main()
    else:
        assert prepare(project).obstacle() is None


def test_on_windows_it_installs_once_from_the_wheels_into_a_folder_with_accents(project, monkeypatch):
    python, packages, commands = project / ".venv/Scripts/python.exe", project / ".venv/Lib/site-packages", []

    def run(command, **_):
        commands.append(command)
        for folder in (python.parent, packages):
            folder.mkdir(parents=True, exist_ok=True)
        python.touch()
        if "pip" in command:
            (packages / "_editable_impl_arealis.pth").write_text(str(project / "backend"), encoding="utf-8")
        return SimpleNamespace(returncode=0)

    (project / "wheels").mkdir()
    with monkeypatch.context() as windows:
        windows.setattr(subprocess, "run", run)
        windows.setattr(sys, "platform", "win32")
        windows.setattr(sys, "dont_write_bytecode", True)
        windows.setitem(sys.modules, "fcntl", None)
        windows.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=lambda *_: None, LK_LOCK=1))
        for _ in range(2):
            prepare(project).prepare(for_tests=False)
    _, pip, compiling = commands
    assert compiling[:2] == (python, "-E")
    assert pip[0] == python
    assert {"--no-index", "--only-binary=:all:"} <= set(pip)
    assert (packages / (packages / "_editable_impl_arealis.pth").read_text("ascii")).resolve() == project / "backend"


def test_each_script_has_the_line_endings_that_its_shell_needs():
    batch = (ROOT / "run.cmd").read_bytes()
    assert batch.isascii() and batch.count(b"\n") == batch.count(b"\r\n")
    for name in ("run", "run.command"):
        assert b"\r" not in (ROOT / name).read_bytes() and os.access(ROOT / name, os.X_OK)


def test_run_tests_names_what_it_will_install_before_it_uses_sudo(project, tmp_path):
    tools = tmp_path / "bin"
    tools.mkdir()
    (tools / "dirname").symlink_to(shutil.which("dirname"))
    for name, body in {"id": "echo 1000", "sudo": "echo sudo was called >&2; exit 1", "apt-get": "exit 1"}.items():
        (tools / name).write_text(f"#!/bin/sh\n{body}\n")
        (tools / name).chmod(0o755)
    command = [shutil.which("bash"), project / "run-tests"]
    ran = subprocess.run(command, env={"PATH": str(tools)}, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    before, _ = ran.stderr.split("sudo was called")
    assert ran.returncode == 1
    assert "chromium-headless-shell redis-server" in before and "with sudo" in before
