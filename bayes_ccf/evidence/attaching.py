"""An exposure table, attached to the evidence of an event table or a count table."""

import math
from dataclasses import replace

import numpy as np

from bayes_ccf.errors import InputError, listing, nearest
from bayes_ccf.evidence import exposure_table, words
from bayes_ccf.evidence.events import EventsBuilder
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.exposure_table import ExposureRecord, GroupKey
from bayes_ccf.evidence.log_evidence import with_exposure
from bayes_ccf.evidence.matching import check_members
from bayes_ccf.evidence.options import ReadOptions, check_exposure_unit
from bayes_ccf.evidence.table import Table
from bayes_ccf.tables.names import first_spellings, name_key


def exposure_from_records(table: Table, evidence: Evidence, mode: str | None, options: ReadOptions) -> Evidence:
    """An exposure by component, or one from which a failure mode or a unit is chosen, as evidence with no events."""
    records = exposure_table.for_failure_mode(exposure_table.read_exposure(table), mode, table.name)
    if not exposure_table.is_by_component(table):
        records = [record._replace(component="") for record in records]
    sizes = _group_sizes(records, evidence, options.group_size, table.name)
    exposure = Evidence(
        EventsBuilder().build(),
        testing=exposure_table.scheme_of(records, table.name),
        sizes=tuple(sorted({size for size in (*sizes.values(), *(record.size for record in records)) if size > 0})),
        plants=tuple(sorted({record.plant for record in records} - {""})),
        source=table.name,
        checksum=table.grid.checksum,
        warnings=tuple(table.warnings),
    )
    return with_exposure(exposure, records, sizes, table.name, check_exposure_unit(options.exposure_unit))


def _group_sizes(
    records: list[ExposureRecord], evidence: Evidence, group_size: int | None, source: str
) -> dict[GroupKey, float]:
    """The size that each group's components are shared among. NaN where the rows are of whole groups."""
    members = exposure_table.components_by_group(records)
    if not records[0].component:
        return dict.fromkeys(members, math.nan)
    at_plant: dict[str, set[float]] = {}
    for plant, size in set(zip(evidence.events.plant, np.nan_to_num(evidence.events.size).tolist())):
        at_plant.setdefault(name_key(plant), set()).update([size] if size and size.is_integer() else [])
    stated: dict[GroupKey, set[float]] = {}
    for record in records:
        stated.setdefault((record.plant, record.group), set()).update([record.size] if record.size > 0 else [])
    sizes = {}
    for key, components in members.items():
        candidates = stated[key] or at_plant.get(name_key(key[0])) or set(evidence.sizes)
        if len(candidates) > 1 and (stated[key] or len(components) not in candidates):
            raise InputError(
                f"{source}: the components {listing(components, 6)} are in groups of several sizes. "
                "Tell the groups apart in a 'group' column."
            )
        size = min(candidates) if len(candidates) == 1 else len(components)
        sizes[key] = float(size if candidates else group_size or size)
        # Counts may be of several like groups, such as the six pumps of two units.
        if key[1] or len(components) % sizes[key] or not candidates:
            check_members(components, sizes[key], key, source)
    return sizes


def attached(evidence: Evidence, exposure: Evidence) -> Evidence:
    """The events of one table in the exposure of another."""
    _check_attachable(evidence, exposure)
    exposure = _spelt_like(exposure, evidence)
    if len(exposure.plants) > 1 and len(evidence.events) and not evidence.plants:
        exposure = replace(exposure, plants=(), exposure_rows=tuple(("", *row[1:]) for row in exposure.exposure_rows))
    events = evidence.events
    if exposure.plants and not evidence.plants:
        events = replace(events, plant=np.full(len(events), exposure.plants[0], dtype=object))
    elif exposure.plants and (lacking := sorted(set(evidence.plants) - set(exposure.plants))):
        match = nearest(lacking[0], set(exposure.plants) - set(evidence.plants))
        hint = f" If it is '{match}', spell them alike." if match else ""
        raise InputError(f"{exposure.source} has no row for plant {listing(lacking)}. Add its exposure.{hint}")
    return replace(
        evidence,
        events=events,
        exposure_rows=exposure.exposure_rows,
        exposure_details=exposure.exposure_details,
        unit=exposure.unit,
        testing=words.agreed_scheme(exposure.source, exposure.testing, evidence.testing),
        sizes=tuple(sorted({*evidence.sizes, *exposure.sizes})),
        plants=exposure.plants or evidence.plants,
        warnings=evidence.warnings + exposure.warnings,
        checksum=f"{evidence.checksum} + {exposure.checksum}",
        table_prior=evidence.table_prior or exposure.table_prior,
    ).converted()


def _check_attachable(evidence: Evidence, exposure: Evidence) -> None:
    if evidence.unit or len(evidence.records):
        raise InputError(f"{evidence.source} has its own exposure. Remove it, or leave out {exposure.source}.")
    if not exposure.unit:
        raise InputError(f"{exposure.source} gives no demands or hours. Fill them in.")
    if evidence.mapped_sizes and exposure.sizes:
        raise InputError(
            f"{evidence.source} is mapped to each group size already, so {exposure.source} cannot have sizes. "
            "Give the exposure for your size with `demands=` or `hours=`."
        )


def _spelt_like(exposure: Evidence, evidence: Evidence) -> Evidence:
    """The exposure with its plants named as the events name them."""
    spelt = first_spellings([*evidence.plants, *exposure.plants, ""])
    warnings = list(exposure.warnings)
    if others := [f"'{plant}' as '{spelt[plant]}'" for plant in exposure.plants if spelt[plant] != plant]:
        warnings.append(f"{exposure.source}: read the plant {listing(others, 5)}, as {evidence.source} spells it.")
    plants = tuple(sorted(spelt[plant] for plant in exposure.plants))
    rows = tuple((spelt[plant], size, amount) for plant, size, amount in exposure.exposure_rows)
    return replace(exposure, plants=plants, exposure_rows=rows, warnings=tuple(warnings))
