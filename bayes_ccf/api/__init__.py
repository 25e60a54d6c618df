"""The public classes and functions. They only join the layers below."""
