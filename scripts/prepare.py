"""Make .venv ready for ./run, or with `test` for ./run-tests. Does nothing when it is ready already."""

import fcntl
import hashlib
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
NEWEST_PINNED_PYTHON = (3, 14)  # constraints.txt has wheels up to here


def fingerprint() -> str:
    listed = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    return hashlib.sha256(listed + bytes(ROOT) + sys.version.encode()).hexdigest()


def succeeds(*command: str | Path) -> bool:
    """Standard output is kept for the command that the user asked for."""
    return subprocess.run(command, stdin=subprocess.DEVNULL, stdout=sys.stderr, cwd=ROOT).returncode == 0


def install(target: str) -> None:
    print(f"Installing into {VENV}. The first time takes a few minutes.", file=sys.stderr)
    in_venv = Path(sys.prefix).resolve() == VENV.resolve()
    if not (in_venv or succeeds(sys.executable, "-m", "venv", "--clear", VENV)):
        sys.exit("Python could not make .venv. On Debian or Ubuntu: sudo apt-get install python3-venv")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--prefer-binary"]
    pins = ["--constraint", "constraints.txt"] if sys.version_info[:2] <= NEWEST_PINNED_PYTHON else []
    # Python compiles the modules that it uses when it first imports them; pip would compile them all.
    if not succeeds(*pip, *pins, "--no-compile", "--editable", target):
        sys.exit("The installation failed, for the reason above. Once that is mended, run the same command again.")


def main(for_tests: bool) -> None:
    stamps = [VENV / "ready-to-run", VENV / "ready-to-test"][: 1 + for_tests]
    with Path(__file__).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # two commands started together install once
        if PYTHON.exists() and all(stamp.is_file() and stamp.read_text() == fingerprint() for stamp in stamps):
            return
        install(".[test]" if for_tests else ".")
        for stamp in stamps:
            stamp.write_text(fingerprint())


if __name__ == "__main__":
    main(for_tests=sys.argv[1:] == ["test"])
