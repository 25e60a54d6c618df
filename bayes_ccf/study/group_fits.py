"""The fit of one group of a study, with the draws that it shares with others."""

from dataclasses import replace
from typing import NamedTuple

from bayes_ccf.analyses.averaging import average
from bayes_ccf.errors import InputError, Note
from bayes_ccf.fitting import posterior
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.seeds import derived_seed
from bayes_ccf.study import sharing
from bayes_ccf.study.plan import GroupPlan, Job
from bayes_ccf.study.sharing import SharedEntry
from bayes_ccf.study.wording import error_for_study

_DRAWS_KEPT = 200


class GroupFit(NamedTuple):
    """A fit, and the generic entries that it takes unchanged. A thinned one has kept few of its draws."""

    fit: Posterior
    shared: dict[str, SharedEntry]
    is_thinned: bool = False


def fit_group(group: GroupPlan, seed: int, draws: int) -> GroupFit:
    """Fit one group. Its draws follow from the study's seed, its name and its generic entries alone."""
    if isinstance(group.job, InputError):
        raise InputError(*group.job.faults)
    spec, evidence, settings = group.job
    group_seed = derived_seed(seed if settings.seed is None else settings.seed, "group", group.name)
    settings = replace(settings, seed=group_seed, draws=settings.draws or draws)
    models = [_fit_model((one, evidence, settings), seed) for one in (spec, *group.other_models)]
    fit = models[0].fit
    if group.other_models:
        fit = average([model.fit for model in models], group.options.get("model_weights"))
    fit.messages = [*fit.messages, *group.warnings, *map(Note, group.notes)]
    shared = {part: entry for model in reversed(models) for part, entry in model.shared.items()}
    return GroupFit(fit, shared)


def _fit_model(job: Job, seed: int) -> GroupFit:
    fit = posterior.fit(*job)
    shared = sharing.entries(fit.bound, sharing.origins(fit))
    if shared:
        fit = replace(fit, sample=sharing.shared_sample(fit, shared, len(fit.sample), seed))
    return GroupFit(fit, shared)


def fit_or_fault(group: GroupPlan, seed: int, draws: int, is_in_tree: bool, may_thin: bool) -> GroupFit | InputError:
    """The group's fit, or the reason why it has none. Whatever befalls one group, the others are kept."""
    try:
        fit, shared, _ = fit_group(group, seed, draws)
        if is_in_tree:
            fit.exactly()  # This refuses a fit that gives no probabilities.
        fit.compact()
    except InputError as error:
        return error_for_study(error)
    except Exception as error:
        return InputError(f"{type(error).__name__}: {error}")
    if is_in_tree or not may_thin or not _has_closed_form(fit):
        return GroupFit(fit, shared)
    few = fit.sample.thinned(_DRAWS_KEPT)
    parameters = {name: values.copy() for name, values in few.parameters.items()}
    fit.sample = Sample(parameters, few.data_sets, few.data_set_of_draw.copy())
    return GroupFit(fit, shared, is_thinned=True)


def _has_closed_form(fit: Posterior) -> bool:
    """Whether the report and the export can do without the fit's draws."""
    closed = fit.model.closed_form()
    has_scale = closed.scale is not None or "Q" not in fit.model.derive(fit.sample.thinned(1))
    return bool(closed.letters) and has_scale and fit.settings.test_interval is None
