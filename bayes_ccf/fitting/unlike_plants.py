"""A test of whether plants that are pooled completely are alike."""

import numpy as np
from scipy import special

from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.likelihoods.strata import plant_numbers

_UNLIKELY = 0.005
_REPLICATES = 2000


def _chi_square(seen: Array, expected: Array) -> Array:
    return np.divide((seen - expected) ** 2, expected, out=np.zeros(seen.shape), where=expected > 0).sum(axis=(-2, -1))


def _difference(table: Array, shares: Array) -> str | None:
    """The test's result, if the plants (rows) do not take each column's events in these shares.

    Small counts make the chi-square distribution too quick to alarm, so a simulation must confirm it.
    """
    table = table[:, table.any(axis=0)]
    freedom = int((shares > 0).sum() - 1) * max(table.shape[1] - 1, 1)
    statistic = float(_chi_square(table, shares[:, None] * table.sum(axis=0)))
    if freedom < 1 or special.chdtrc(freedom, statistic) > _UNLIKELY:
        return None
    totals = np.ceil(table.sum(axis=0)).astype(np.int64)
    replicates = max(400, min(_REPLICATES, 4_000_000 // table.size))
    simulated = np.random.default_rng(0).multinomial(totals, shares, (replicates, len(totals))).swapaxes(1, 2)
    if np.mean(_chi_square(simulated, shares[:, None] * totals) >= statistic) >= _UNLIKELY:
        return None
    return f"χ² = {statistic:.3g} on {freedom} degrees of freedom"


def plants_differ(model: BoundModel) -> list[str]:
    evidence = model.evidence
    plants = len(evidence.plants)
    if plants < 2 or model.settings.pooling == "partial" or "" in evidence.events.plant or not len(evidence.events):
        return []
    by_plant = evidence.mapped(model.size).spread(plant_numbers(evidence, evidence.events.plant), plants)
    table = by_plant.mean.reshape(plants, -1)
    events = table.sum(axis=1)
    if not events.any():
        return []
    differences = {"how many fail together": _difference(table, events / events.sum())}

    rows = evidence.group_exposure(model.size)
    if rows and all(plant for plant, _, _ in rows) and model.settings.q_total is None:
        # Events as they were recorded, against the components' exposure: mapping would change their number.
        recorded = evidence.events.total_by_event((evidence.events.part_order > 0) * 1.0)
        recorded *= evidence.events.count * evidence.events.applicability
        events = np.bincount(plant_numbers(evidence, evidence.events.plant), recorded, plants)
        plant_of_row = plant_numbers(evidence, (plant for plant, _, _ in rows))
        exposure = np.bincount(plant_of_row, [size * amount for _, size, amount in rows], plants)
        differences["how often they fail"] = _difference(events[:, None], exposure / exposure.sum())
    ways = [f"{way} ({result})" for way, result in differences.items() if result]
    if not ways:
        return []
    return [
        f"The plants differ in {' and in '.join(ways)}, so this pooled result may hold for none of them. "
        'Use `pooling="partial"`, or `plant=` for one alone.'
    ]
