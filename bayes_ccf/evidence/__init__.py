"""Events, exposure, and the readers that turn tables into them."""
