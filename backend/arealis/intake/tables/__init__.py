"""Private: a table file to rows of text, and its numbers and marks."""
