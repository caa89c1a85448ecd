#!/usr/bin/env bash
# Find a Python that will do, .venv's own first, and have it make .venv ready.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

suitable='import importlib.util, sys
sys.exit(sys.version_info < (3, 11) or (sys.argv[1] == ".venv" and not importlib.util.find_spec("pip")))'
if "$root/.venv/bin/python" -c "$suitable" .venv 2>/dev/null; then
    exec "$root/.venv/bin/python" "$root/scripts/prepare.py" "$@"
fi
for python in python3 python3.14 python3.13 python3.12 python3.11 python; do
    if "$python" -c "$suitable" system 2>/dev/null; then
        exec "$python" "$root/scripts/prepare.py" "$@"
    fi
done
echo "Arealis needs Python 3.11 or later, and none is on the PATH. Install one, then run this again." >&2
exit 1
