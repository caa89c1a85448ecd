"""Private: a map file to regions, their shapes and their neighbours."""
