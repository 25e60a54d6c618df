"""Array formulas. Nothing here knows about tables, priors or samplers."""
