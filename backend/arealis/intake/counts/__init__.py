"""Private: matched rows to grids of counts, denominators and covariates."""
