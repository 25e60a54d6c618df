"""Data from stated parameters."""
