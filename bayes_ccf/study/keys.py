"""The keys of a study file, section by section, and the kind of value that each takes."""

from bayes_ccf.evidence.words import scheme_named
from bayes_ccf.fitting.settings import IMPACTS, METHODS, POOLINGS
from bayes_ccf.formulas.exposure import DEMANDS, HOURS
from bayes_ccf.formulas.periodic import SCHEDULES
from bayes_ccf.limits import MAX_CELLS, MAX_GROUP_SIZE
from bayes_ccf.specification import MOST_SHELLS
from bayes_ccf.study import values
from bayes_ccf.study.values import FLAG, NAMES, TEXT, ValueKind, check_text
from bayes_ccf.trees.cut_sets import MAX_CUT_SETS

FORMAT = 1

_HOURS = values.exposure()
_WINDOW = values.whole(0, 3660)
FILE_READING = {
    "sheet": TEXT,
    "exposure_sheet": TEXT,
    "encoding": TEXT,
    "decimal": values.choice("decimal mark", (".", ",")),
    "plant_column": TEXT,
    "date_order": values.choice("date order", ("dmy", "mdy", "ymd")),
}
READING = {
    "demands": values.exposure(is_demands=True),
    "hours": _HOURS,
    "exposure": TEXT,
    **FILE_READING,
    "rho_cap": values.number(high=1, above=False),
    "failure_mode": TEXT,
    "window": _WINDOW,
    "exposure_unit": values.choice("exposure unit", (DEMANDS, HOURS)),
}
"""How a group's data are read."""
RUN = {"draws": values.whole(16, MAX_CELLS), "seed": values.whole(0, 2**63 - 1)}
WITHOUT_DEFAULT = ("name", "members", "replaces", "components")
"""These belong to one group, so [defaults] cannot hold them."""
GROUP = {
    "name": values.NAME,
    "note": TEXT,
    "members": NAMES,
    "replaces": NAMES,
    "group_size": values.whole(2, MAX_GROUP_SIZE),
    "fails": values.whole(1, MAX_GROUP_SIZE),
    "voting": values.VOTING,
    "common_only": FLAG,
    "model": values.MODELS,
    "model_weights": values.WEIGHTS,
    "prior": values.PRIOR,
    "prior_weight": values.number(1e-6, 1e9, above=False),
    "testing": ValueKind(lambda value: scheme_named(check_text(value))),
    "q_total": values.Q_TOTAL,
    "q_error_factor": values.number(1),
    "update_q_total": FLAG,
    "mission_time": _HOURS,
    "data": TEXT,
    "by": TEXT,
    "components": NAMES,
    **READING,
    "impact": values.choice("impact treatment", IMPACTS),
    "pooling": values.choice("pooling", POOLINGS),
    "plant": TEXT,
    "trend": FLAG,
    "at": values.number(above=False),
    "method": values.choice("method", METHODS),
    "no_lethal": FLAG,
    "shells": values.whole(1, MOST_SHELLS),
    "defence": values.by_name(
        values.number(high=1, above=False), "the fraction removed of each cause, as { design = 0.5 }"
    ),
    "test_interval": _HOURS,
    "schedule": values.choice("schedule", tuple(SCHEDULES)),
    "target": values.number(high=1),
    **RUN,
}
TREE = {
    "files": NAMES,
    "top": NAMES,
    "mission_time": _HOURS,
    "replaces": NAMES,
    "failed": NAMES,
    "working": NAMES,
    "out_of_service": NAMES,
    "cut_sets": values.whole(0, MAX_CUT_SETS),
    "max_nodes": values.whole(100, 1_000_000_000),
    "events": TEXT,
    "frequencies": values.by_name(values.number(above=False), "each initiator's frequency a year, as { TRIP = 0.7 }"),
    "totals": values.by_name(NAMES, 'the tops that each total adds up, as { FIRE = ["FRI*"] }'),
    "exclusive": values.NAME_LISTS,
    "cut_off": values.number(high=1),
    "duration": _HOURS,
}
RECORDS = {
    "failures": TEXT,
    "exposure": TEXT,
    "window": _WINDOW,
    **FILE_READING,
}
HEAD = {"format": values.whole(1, 10**6), "title": TEXT, "fails": GROUP["fails"], **RUN}
