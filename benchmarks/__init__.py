"""Measurements of speed and calibration. They are not part of the package."""
