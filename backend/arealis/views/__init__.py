"""Private: what the analyst sees of a data set or a fit, described once for the page, the files and the report."""
