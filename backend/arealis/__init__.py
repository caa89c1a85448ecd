"""Bayesian space-time disease mapping."""
