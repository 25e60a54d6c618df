"""Fault trees: Open-PSA in, decision diagrams, and what drives the top event. It knows nothing of fits."""
