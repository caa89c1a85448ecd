"""`arealis models`."""

from rich.console import Console
from rich.table import Table


def models() -> None:
    """List the models and the extra terms."""
    from arealis.models import EXTRAS, describe_models

    summaries = {model["name"]: model["summary"] for model in describe_models()}
    for flag, choices in (("--model", summaries), ("--extra", EXTRAS)):
        table = Table(flag, "", box=None)
        for name, sentence in choices.items():
            table.add_row(name, sentence)
        Console(markup=False).print(table, "")
