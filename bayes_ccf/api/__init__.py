"""The public classes and functions. They only join the layers below."""

from bayes_ccf.api import models as models  # a loaded fit finds its model's class among these
