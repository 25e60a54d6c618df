"""Moved to bayes_ccf.tasks."""

from bayes_ccf.tasks import run_all

__all__ = ["run_all"]
