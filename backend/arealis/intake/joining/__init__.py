"""Private: the table's rows matched to the map's regions."""
