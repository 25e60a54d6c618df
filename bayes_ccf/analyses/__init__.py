"""Work that spans many fits: sensitivity, comparison, simulation and batches."""
