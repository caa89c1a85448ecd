#!/usr/bin/env bash
# Install the last commit three ways, each with all its dependencies afresh, and fit the example with each:
# ./run in a clone, a built wheel, and a git URL. Usage: benchmarks/fresh_install.sh [PYTHON]
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
python=${1:-python3}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

try() {
    "$1" fit --example california --out "$work/out"
    (cd "$root" && .venv/bin/python - "$1" "$(mktemp -d "$work/home-XXXX")") <<'PYTHON'
import sys
from tests.servers import Server

with Server(sys.argv[2], arealis=[sys.argv[1]]) as server:
    server.client.get(server.url).raise_for_status()
    dataset = server.client.post("/examples/california/dataset").json()
    body = {"dataset": dataset["id"], "spec": dataset["spec"]}
    fit = server.wait_for(server.client.post("/fits", json=body).json()["id"])
    assert fit["status"] == "done" and fit["summary"]["converged"], fit
    server.client.get(f"/fits/{fit['id']}/exports/report.html").raise_for_status()
PYTHON
    echo "$1: fit and serve ran the example (${SECONDS} s so far)."
}

cd "$work"
git clone --quiet "$root" clone
PATH="$(dirname "$(command -v "$python")"):$PATH" clone/run --version
try "$work/clone/run"

clone/.venv/bin/python -m pip wheel --quiet --no-deps --wheel-dir wheels ./clone
for package in "$work"/wheels/*.whl "git+file://$root"; do
    "$python" -m venv --clear env
    env/bin/python -m pip install --quiet "$package"
    try "$work/env/bin/arealis"
done
