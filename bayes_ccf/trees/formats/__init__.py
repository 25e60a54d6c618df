"""One reader for each format of plant model. All give the same logic model."""
