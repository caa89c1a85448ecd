from pathlib import Path

import pandas as pd
import pytest

from arealis.intake import MendableError, read_files
from arealis.spec import parse_spec
from tests.intake.samples import csv, geojson, grid_map, long_table


@pytest.fixture
def save(tmp_path):
    def save(name, content):
        if content is None or isinstance(content, Path | list):
            return content
        if isinstance(content, pd.DataFrame):
            content = geojson(content) if "geometry" in content else csv(content)
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    """Read a table and a map given as frames, text, bytes or paths; each defaults to the sample."""

    def read(table=..., regions=None, spec=None, **companions):
        return read_files(
            save("table.csv", long_table() if table is ... else table),
            save("map.geojson", grid_map() if regions is None else regions),
            parse_spec(spec or {}),
            **{name: save(f"{name}.txt", content) for name, content in companions.items()},
        )

    return read


@pytest.fixture
def question(read):
    """The question that reading raises."""

    def question(*arguments, **options):
        with pytest.raises(MendableError) as raised:
            read(*arguments, **options)
        return raised.value

    return question
