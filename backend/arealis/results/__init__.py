"""Private: from draws to risk, gradients, outliers, criteria, forecasts and exports."""

from arealis.models import Progress
from arealis.results.comparison import compare
from arealis.results.diagnostics import stored_diagnostics
from arealis.results.fit import ON_DEMAND, TABLE_NAMES, Fit, forecaster_of, source_panel, stored_table, whole_map_trend
from arealis.results.held_out.verdicts import LARGE_COUNT, held_out_verdicts
from arealis.results.news import keep_for_update
from arealis.results.running import run_fit
from arealis.results.spreadsheet import csv_text
from arealis.surveillance.signals import DETECTION_POWER, why_not_searched

__all__ = [
    "DETECTION_POWER",
    "LARGE_COUNT",
    "ON_DEMAND",
    "TABLE_NAMES",
    "Fit",
    "Progress",
    "compare",
    "csv_text",
    "forecaster_of",
    "held_out_verdicts",
    "keep_for_update",
    "run_fit",
    "source_panel",
    "stored_diagnostics",
    "stored_table",
    "whole_map_trend",
    "why_not_searched",
]
