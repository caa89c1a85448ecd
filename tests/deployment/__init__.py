"""A package, so that the services stop when their tests end."""
