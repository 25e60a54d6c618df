"""A PyMC model in, draws and diagnostics out. Nothing here knows of common cause."""
