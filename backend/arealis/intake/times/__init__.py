"""Private: text to periods."""
