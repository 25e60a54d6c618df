"""The models: their PyMC graphs, their Q_k and their classical estimators."""
