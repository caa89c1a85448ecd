"""Private: what needs the counts and no draws. Each method reads a panel through `arealis.observations`."""
