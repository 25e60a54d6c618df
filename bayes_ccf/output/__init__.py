"""Plots, the report, exports and the saved fit."""
