"""Private: the random terms that models are made of. `base.Term` is the interface."""
