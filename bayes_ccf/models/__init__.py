"""One file for each model: its source, its equation, its parameters, its formula and its graph, and nothing else."""
