"""Private: the REST API, accounts, the job table, storage and settings."""
