"""A model bound to its evidence and its prior, ready to sample. There is one class for each family of models."""
