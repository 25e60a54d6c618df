"""What a posterior says about the system after a finding, and about each plant of a fleet."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError
from bayes_ccf.fitting.bound.fleet import Fleet
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas import systems
from bayes_ccf.inference.summary import COLUMNS, statistics, summarise
from bayes_ccf.results import names

NEW_PLANT = "(new plant)"


def system(fit: Posterior, failed: int = 0, working: int = 0, cause: str | None = None) -> pd.DataFrame:
    if failed == working == 0 and cause is None and f"at_least[{fit.size}]" in fit.statistics.index:
        table = fit.statistics
        rows = table[table.index.str.startswith("at_least[")]
        beside = {
            form: table["mean"].reindex(rows.index.str.replace("[", f"_{form}["))
            for form in ("rare_event", "independent")
        }
        return rows.assign(**{form: means.to_numpy() for form, means in beside.items()})
    exactly = fit.exactly()
    after = (
        systems.given(exactly, failed, working)
        if cause is None
        else fit.model.assessed(fit.draws, failed, working, cause)
    )
    alone = systems.given(systems.independent(fit.size, fit.failure_chance()), failed, working)
    found = systems.at_least(after)
    if np.isnan(found).all():
        raise InputError(f"This model cannot have {failed} failed and {working} working. Use another model.")
    defined = ~np.isnan(found).any(axis=1)  # elsewhere the finding is too improbable to represent
    table = summarise(names.labelled({"at_least": found[defined]}, {}))
    return table.assign(rare_event=np.nan, independent=np.nanmean(systems.at_least(alone), axis=0))


def _fleet(fit: Posterior) -> Fleet:
    if not isinstance(fit.model, Fleet):
        raise InputError("Only a partial pooling has a posterior for each plant. Fit with pooling='partial'.")
    return fit.model


def for_plant(fit: Posterior, plant: str | None) -> Posterior:
    model = _fleet(fit).for_plant(plant)
    sample = replace(fit.sample, parameters=fit.sample.parameters | model.complete(fit.sample))
    diagnostics = replace(fit.diagnostics, prior_share=model.prior_shares(sample))
    settings = replace(fit.stated_settings, plant=model.settings.plant, pooling="partial")
    return replace(fit, model=model, sample=sample, diagnostics=diagnostics, stated_settings=settings)


def plants(fit: Posterior, quantity: str | None = None) -> pd.DataFrame:
    label, rows = fit.quantity(quantity), {}
    for plant in (*_fleet(fit).evidence.plants, None):
        one = for_plant(fit, plant)
        own = one.model.estimate().values.get(label, np.nan)
        rows[NEW_PLANT if plant is None else plant] = [
            *statistics(one.labelled()[label]),
            own,
            _fleet(one).plant_events,
        ]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=[*COLUMNS, "mle", "events"])
    table.attrs["quantity"] = label
    return table.rename_axis("plant")
