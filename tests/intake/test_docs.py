from pathlib import Path

import pytest

from arealis.examples import EXAMPLES
from arealis.intake_spec import Columns, MapOptions, NeighbourOptions, TableOptions

DOCS = Path(__file__).resolve().parents[2] / "docs"


@pytest.mark.parametrize("section", [Columns, TableOptions, MapOptions, NeighbourOptions])
def test_every_reading_option_is_documented(section):
    page = (DOCS / "data.md").read_text(encoding="utf-8")
    assert not [key for key in section.model_fields if f"`{key}`" not in page and f".{key}`" not in page]


def test_every_example_is_documented():
    page = (DOCS / "examples.md").read_text(encoding="utf-8")
    assert not [name for name in EXAMPLES if f"`{name}`" not in page]
