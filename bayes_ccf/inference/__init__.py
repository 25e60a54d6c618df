"""Exact draws, NUTS, diagnostics and the fit."""
