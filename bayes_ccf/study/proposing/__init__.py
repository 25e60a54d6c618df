"""A study file to start from: the shipped example, or one with groups proposed from a model."""

from bayes_ccf.study.proposing.writing import write_new

__all__ = ["write_new"]
