"""The plan's records under their earlier module name."""

from bayes_ccf.study.plan import GroupPlan, Job, Plan, TreePlan

__all__ = ["GroupPlan", "Job", "Plan", "TreePlan"]
