"""Distributions as values, prior files and the catalogue."""
