"""What every model is made of: its base class, its free variables, its PyMC graph and its result names."""
