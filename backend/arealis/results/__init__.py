"""Private: from counts and draws to tables. `record.py` defines what a table is, and `tables/` holds them all."""
# ruff: noqa: F401

import arealis.results.tables
from arealis.models import Progress
from arealis.results.comparison import compare
from arealis.results.fit import Fit, results_of, store_of
from arealis.results.held_out.verdicts import LARGE_COUNT, held_out_verdicts
from arealis.results.publishing import published
from arealis.results.publishing.groupings import publishable
from arealis.results.record import TABLES, table_names
from arealis.results.running import run_fit, run_surveillance
from arealis.results.store import Results
from arealis.results.tables.forecasts import forecaster_of
from arealis.results.tables.news import keep_for_update
from arealis.spreadsheet import csv_text
from arealis.surveillance.signals import DETECTION_POWER, why_not_searched
