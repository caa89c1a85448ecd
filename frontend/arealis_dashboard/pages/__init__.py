"""Private: one module a page, each with the actions that its buttons run."""
