"""SAPHIRE's MAR-D text files."""
