"""Outbreaks on real notifications, on planted studies, and beside Farrington flexible."""
