"""Several models of one group: their comparison and their average."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace

from bayes_ccf.analyses import comparison
from bayes_ccf.api.fit import Fit
from bayes_ccf.api.models import Model, as_specification
from bayes_ccf.errors import warn_all
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.models.table import COMPARED
from bayes_ccf.priors.distributions import Scalar
from bayes_ccf.specification import Specification


def _named(models: Sequence[Model | str] | Mapping[str, Model] | None) -> dict[str, Specification]:
    if isinstance(models, Mapping):
        return {name: as_specification(model) for name, model in models.items()}
    found: dict[str, Specification] = {}
    for spec in map(as_specification, COMPARED if models is None else models):
        name = spec.definition.name
        found[f"{name} ({len(found) + 1})" if name in found else name] = spec
    return found


def compare(
    evidence: Evidence,
    models: Sequence[Model | str] | Mapping[str, Model] | None = None,
    *,
    group_size: int | None = None,
    q_total: float | Scalar | None = None,
    mission_time: float | None = None,
    draws: int | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> comparison.Comparison:
    """Rank `models` (by default, all but common-load and cause-alpha) on the average impact vectors.

    Beside each score stands what that model says about the system.
    """
    settings = Settings(draws=draws, seed=seed, q_total=q_total, mission_time=mission_time).seeded()
    found = comparison.compare(evidence, _named(models), group_size, settings, executor, progress)
    warn_all(found.warnings)
    return replace(found, fits={name: Fit(record) for name, record in found.fits.items()})
