"""The benchmarks are too slow to run here, but each must at least find what it imports."""

import importlib
from pathlib import Path

import pytest

from tests.shared_data import needs_shared

ROOT = Path(__file__).parents[1]
MODULES = sorted(".".join(path.relative_to(ROOT).with_suffix("").parts) for path in ROOT.glob("benchmarks/**/*.py"))
PEERS = {"jax", "numpyro", "nutpie", "pymc", "pytensor"}  # the extra `benchmarks` installs them


@needs_shared
@pytest.mark.parametrize("name", [name for name in MODULES if not name.endswith("__init__")])
def test_a_benchmark_loads(name):
    try:
        module = importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name not in PEERS:
            raise
        pytest.skip("needs the peers of the extra `benchmarks`")
    assert module.__doc__
