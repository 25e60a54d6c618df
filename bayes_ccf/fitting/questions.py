"""What a posterior says about the system after a finding, and about each plant of a fleet."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError
from bayes_ccf.fitting.bound.causes import CauseModel
from bayes_ccf.fitting.bound.fleet import PooledModel
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas import systems
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.inference.summary import COLUMNS, statistics, summarise
from bayes_ccf.results import names

NEW_PLANT = "(new plant)"


def system(fit: Posterior, failed: int = 0, working: int = 0, cause: str | None = None) -> pd.DataFrame:
    """at_least[k] given the finding, beside the means of the rare-event form and of independent failures."""
    if failed == working == 0 and cause is None and f"at_least[{fit.size}]" in fit.statistics.index:
        table = fit.statistics
        rows = table[table.index.str.startswith("at_least[")]
        for form in ("rare_event", "independent"):
            rows = rows.assign(**{form: table["mean"].reindex(rows.index.str.replace("[", f"_{form}[")).to_numpy()})
        return rows
    at_least = systems.at_least(_after_finding(fit, failed, working, cause))
    if np.isnan(at_least).all():
        raise InputError(f"This model cannot have {failed} failed and {working} working. Use another model.")
    is_defined = ~np.isnan(at_least).any(axis=1)  # In the other draws the finding is too improbable to represent.
    table = summarise(names.labelled({"at_least": at_least[is_defined]}, {}))
    independent = systems.given(systems.independent(fit.size, fit.failure_chance()), failed, working)
    return table.assign(rare_event=np.nan, independent=np.nanmean(systems.at_least(independent), axis=0))


def _after_finding(fit: Posterior, failed: int, working: int, cause: str | None) -> Array:
    exactly = fit.exactly()
    if cause is None:
        return systems.given(exactly, failed, working)
    if not isinstance(fit.model, CauseModel):
        raise InputError("Only the cause-alpha model has factors by cause. Fit that model, or leave out the cause.")
    return fit.model.after_finding(fit.draws, failed, working, cause)


def _pooled(fit: Posterior) -> PooledModel:
    if not isinstance(fit.model, PooledModel):
        raise InputError('Only a partial pooling has a posterior for each plant. Fit with `pooling="partial"`.')
    return fit.model


def for_plant(fit: Posterior, plant: str | None) -> Posterior:
    model = _pooled(fit).for_plant(plant)
    sample = replace(fit.sample, parameters=fit.sample.parameters | model.complete(fit.sample))
    return replace(
        fit,
        model=model,
        sample=sample,
        diagnostics=replace(fit.diagnostics, prior_share=model.prior_shares(sample)),
        stated_settings=replace(fit.stated_settings, plant=model.settings.plant, pooling="partial"),
    )


def plants(fit: Posterior, quantity: str | None = None) -> pd.DataFrame:
    """A quantity at each plant and at a new one, beside each plant's own estimate and its events."""
    label = fit.quantity(quantity)
    rows = {}
    for plant in (*_pooled(fit).evidence.plants, None):
        at_plant = for_plant(fit, plant)
        alone = at_plant.model.estimate().values.get(label, np.nan)
        rows[plant or NEW_PLANT] = [*statistics(at_plant.labelled()[label]), alone, _pooled(at_plant).plant_events]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=[*COLUMNS, "mle", "events"])
    table.attrs["quantity"] = label
    return table.rename_axis("plant")
