"""From a model and its evidence to a posterior, with its summary, warnings and ArviZ groups."""
