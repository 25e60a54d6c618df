"""Several models of one group: their comparison and their average."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from bayes_ccf.analyses import averaging, comparison
from bayes_ccf.api.fit import Fit
from bayes_ccf.api.models import Model, as_specification
from bayes_ccf.errors import InputError, listing, warn_all
from bayes_ccf.evidence.reader import as_evidence
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.models.table import COMPARED
from bayes_ccf.priors import views
from bayes_ccf.priors.distributions import Scalar
from bayes_ccf.seeds import Seed, check_seed
from bayes_ccf.specification import Specification

Models = Sequence[Model | Fit | str] | Mapping[str, Model | Fit | str]


@dataclass(frozen=True, repr=False)
class Comparison(comparison.Ranking):
    """What `compare` gives.

    Attributes
    ----------
    table : DataFrame
        A row for each model, the best first. `elpd` is its score, and `elpd_diff` how far that falls short of the
        best. The last columns are what the model says of the system.
    verdict : str
        What the scores show, and how far they can be trusted.
    fits : dict of str to Fit
        Each model's fit to the evidence.
    warnings : tuple of str
        What to know of the fits and the scores.
    ok : bool
        Whether every fit passed its diagnostics.

    Examples
    --------
    >>> evidence = ccf.Evidence.from_counts([30, 2, 1], testing="staggered")
    >>> list(ccf.compare(evidence, ["alpha", "mgl"], seed=1).fits)
    ['alpha', 'mgl']
    """

    def _repr_html_(self) -> str:
        all_fail = [column for column in self.table if column.startswith("at_least[")][-2:]
        table = self.table[["elpd", "elpd_diff", "diff_se", *all_fail, "status"]]
        rows: list[Any] = table.reset_index().to_dict("records")
        notes = [("Verdict", self.verdict), *(("Warning", warning) for warning in self.warnings)]
        return views.view("Models by their leave-one-event-out score", [rows], notes)


def _items(collection: Any, what: str) -> list[Any]:
    if isinstance(collection, str) or not isinstance(collection, Sequence | Mapping):
        raise InputError(f"Give the {what} as a list, or as a dict by name; got {type(collection).__name__}.")
    return list(collection.values() if isinstance(collection, Mapping) else collection)


def _named(models: Any) -> dict[str, Specification | Posterior]:
    """Each model's specification, and each fit's posterior. A model that occurs again gets its place in the list."""
    entrants = [one.record if isinstance(one, Fit) else as_specification(one) for one in _items(models, "models")]
    if isinstance(models, Mapping):
        return dict(zip(map(str, models), entrants))
    named: dict[str, Specification | Posterior] = {}
    for number, entrant in enumerate(entrants, 1):
        name = entrant.spec.name if isinstance(entrant, Posterior) else entrant.name
        named[f"{name} ({number})" if name in named else name] = entrant
    return named


def _are_fits(first: Any) -> bool:
    """Whether the first argument of a comparison holds fits, and not evidence."""
    return isinstance(first, list | tuple | dict) and any(isinstance(one, Fit) for one in _items(first, "fits"))


def compare(
    evidence: Any,
    models: Models | None = None,
    *,
    group_size: int | None = None,
    q_total: float | Scalar | str | None = None,
    mission_time: float | None = None,
    draws: int | None = None,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Rank models, or fits, by how well they predict each event's multiplicity when that event is left out.

    All are scored on the average impact vectors, mapped to one size. Beside each score stands what that model says
    about the system. A few events seldom tell models apart: `average` then carries their spread on.

    Parameters
    ----------
    evidence : Evidence, DataFrame or path; or a list or dict of Fit
        The data. Or the fits to compare, which must be of the same data.
    models : list or dict of models, model names and fits, optional
        By default, all the models but common-load and cause-alpha. A fit keeps its own prior and options.
    group_size : int, optional
        Needed unless the evidence or a model gives it.
    q_total : float, distribution or str, optional
        As for `fit`. This and the next three are for the models that are not fitted yet.
    mission_time : float, optional
        As for `fit`.
    draws : int, optional
        Of each fit.
    seed : int or numpy.random.Generator, optional
        With none, one is drawn.
    executor : concurrent.futures.Executor, optional
        Where to run the fits. It changes no result.
    progress : bool, optional
        Whether to show progress. By default it shows in a terminal.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> evidence = ccf.Evidence.from_counts([30, 2, 1], testing="staggered")
    >>> fits = {prior: ccf.AlphaFactor(prior=prior).fit(evidence, seed=1) for prior in ("nrc-2015", "jeffreys")}
    >>> sorted(ccf.compare(fits).table.index)
    ['jeffreys', 'nrc-2015']
    """
    if _are_fits(evidence):
        if models is not None:
            raise InputError("Give the fits and the models in one list, or give the evidence first.")
        named = _named(evidence)
        data = None
    else:
        data = as_evidence(evidence, group_size)
        named = _named(COMPARED if models is None else models)
    has_only_fits = all(isinstance(entrant, Posterior) for entrant in named.values())
    if has_only_fits and (q_total is not None or mission_time is not None):
        raise InputError("A fit keeps its own `q_total=` and `mission_time=`. Leave them out, or give models.")
    settings = Settings(draws=draws, seed=check_seed(seed), q_total=q_total, mission_time=mission_time)
    ranking = comparison.compare(data, named, group_size, settings, executor, progress)
    warn_all(ranking.warnings)
    fits = {name: Fit(record) for name, record in ranking.fits.items()}
    return Comparison(ranking.table, ranking.verdict, fits, ranking.warnings, ranking.ok)


def average(
    fits: Sequence[Fit] | Mapping[str, Fit], weights: Sequence[float] | Mapping[str, float] | None = None
) -> Fit:
    """Average the fits of several models to one group, so that the spread between them is part of the uncertainty.

    The average is the mixture of their posteriors. It has the results that they all have, and goes into trees and
    exports like any fit. It carries their warnings, and fails its diagnostics if any of them does.

    Parameters
    ----------
    fits : list or dict of Fit
        Two or more, such as a comparison's `fits`. They must be of the same data, size and mission.
    weights : list or dict of float, optional
        How much to believe each model. They are scaled to add up to 1. By default they are equal, as a few events
        cannot choose them.

    Returns
    -------
    Fit

    Examples
    --------
    >>> evidence = ccf.Evidence.from_counts([8, 2], testing="staggered")
    >>> fits = [ccf.AlphaFactor(prior=prior).fit(evidence, seed=1) for prior in ([9, 1], [38, 2])]
    >>> round(float(ccf.average(fits).summary().loc["alpha[2]", "mean"]), 3)  # of 3/20 and 4/50
    0.115
    """
    chosen = _items(fits, "fits")
    if others := [type(fit).__name__ for fit in chosen if not isinstance(fit, Fit)]:
        raise InputError(f"An average is of fits, as model.fit(evidence) gives them; got {others[0]}.")
    if isinstance(weights, Mapping):
        if not isinstance(fits, Mapping) or weights.keys() != fits.keys():
            raise InputError(f"Weights by name need a dict of fits with the same names; got {listing(weights)}.")
        weights = [weights[name] for name in fits]
    fit = Fit(averaging.average([fit.record for fit in chosen], weights))
    warn_all(fit.record.failure)
    return fit
