"""Logging that cannot leak data: a library's exception or warning may quote a cell, so only its type is kept."""

import logging
import traceback
import warnings
from typing import Any


class _WithoutValues(logging.Formatter):
    def formatException(self, ei: Any) -> str:
        error: BaseException | None = ei[1]
        reports: list[str] = []
        while error is not None and len(reports) < 5:
            reports.append("".join(traceback.format_tb(error.__traceback__)) + type(error).__qualname__)
            error = error.__cause__
        return "\ncaused by\n".join(reports)


def _where_warned(message: Warning | str, category: type[Warning], filename: str, lineno: int, line: Any = None) -> str:
    return f"{category.__name__} at {filename}:{lineno}"


def configure_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_WithoutValues("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for name in ("arealis", "arealis_worker"):
        logging.getLogger(name).setLevel(logging.INFO)
    warnings.formatwarning = _where_warned
    logging.captureWarnings(True)
