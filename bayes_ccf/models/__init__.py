"""One file for each model. It opens with its generative story in PyMC."""
