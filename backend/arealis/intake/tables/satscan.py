"""SaTScan's case and population files, whose columns have no names and a fixed order."""

from pathlib import Path

from arealis.diagnostics import Diagnostics
from arealis.intake.tables.table_files import open_table
from arealis.intake_spec import Columns, TableOptions
from arealis.spec import Spec

_CASES, _POPULATIONS = ("region", "outcome", "period"), ("region", "period", "population")


def _unnamed_columns(path: Path | None, suffix: str) -> list[str]:
    if path is None or path.suffix.lower() != suffix:
        return []
    columns = next(iter(open_table(path, TableOptions()).values()))(Diagnostics()).columns
    return columns if all(column.startswith("Column ") for column in columns) else []


def _filled(named: Columns, roles: dict[str, object]) -> Columns:
    return named.model_copy(update={role: own for role, own in roles.items() if getattr(named, role) is None})


def with_satscan_columns(spec: Spec, table: Path | None, populations: Path | None, findings: Diagnostics) -> Spec:
    """The spec, with the roles that it leaves open given by position."""
    if columns := _unnamed_columns(table, ".cas"):
        findings.info(
            "format",
            "A SaTScan case file: its columns are the place, the number of cases and the date. The rows of a place "
            "and date were added together, and an absent row is zero.",
            "columns.outcome",
        )
        options = spec.table.model_copy(update={"rows": spec.table.rows or "cases"})
        roles = _filled(spec.columns, dict(zip(_CASES, columns, strict=False)))
        spec = spec.model_copy(update={"columns": roles, "table": options})
    if columns := _unnamed_columns(populations, ".pop"):
        roles = _filled(spec.populations.columns, dict(zip(_POPULATIONS, columns, strict=False), strata=columns[3:]))
        spec = spec.model_copy(update={"populations": spec.populations.model_copy(update={"columns": roles})})
    return spec
