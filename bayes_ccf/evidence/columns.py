"""Which column is which, and so what kind of table this is."""

import re
from collections.abc import Sequence
from functools import lru_cache

from bayes_ccf.errors import nearest
from bayes_ccf.tables.grid import HeaderRule
from bayes_ccf.tables.names import squeeze

_NAMES = {
    "event": "eventid eventname eventno eventnumber",
    "group_size": "cccg cccgsize ccgsize ccfgroupsize size m",
    "failed": "nfailed numberfailed numfailed nofailed failures componentsfailed failedcomponents multiplicity",
    "degradation": "degradations degradationvalues degradationvalue componentdegradation",
    "probability": "prob hypothesisprobability weight",
    "timing": "timingfactor timedelayfactor",
    "shared_cause": "sharedcausefactor",
    "applicability": "applicabilityfactor",
    "rho": "ρ mappingrho",
    "shock": "shocktype",
    "count": "counts nevents numberofevents eventcount",
    "plant": "plantname plantid",
    "independent": "ind indep adjind adjindependent adjustedindependent adjustedindependentevents "
    "independentevents independentfailures ni",
    "demands": "nd groupdemands numberofdemands ndemands",
    "hours": "runhours runninghours operatinghours runningtime exposurehours",
    "testing": "testingscheme testscheme scheme teststrategy",
    "prior": "",
    "failure_mode": "mode failmode",
    "date": "day testdate testday",
}
_ROLES = {alias: role for role, aliases in _NAMES.items() for alias in (squeeze(role), *aliases.split())}
_HARMLESS_UNITS = {"", "h", "hr", "hrs", "hours", "m", "n", "k", "p", "q", "c", "t", "01", "optional", "days"}
_BRACKETED = re.compile(r"(.+?)\s*[(\[](.*)[)\]]\s*")
_NUMBERED = re.compile(r"([npif])([0-9]{1,4})")

EVENTS, COUNTS, EXPOSURE, RECORDS, LOG = (
    "event table",
    "count table",
    "exposure table",
    "subpopulation table",
    "test log",
)
USED = {
    EVENTS: {"event", "group_size", "failed", "degradation", "probability", "timing", "shared_cause", "applicability",
             "rho", "shock", "count", "plant", "testing", "prior", "failure_mode"},
    COUNTS: {"group_size", "independent", "demands", "hours", "testing", "plant", "prior", "failure_mode"},
    EXPOSURE: {"group_size", "demands", "hours", "testing", "plant", "prior", "failure_mode"},
    RECORDS: {"failed", "demands", "count", "prior", "failure_mode"},
    LOG: {"date", "plant", "testing", "prior", "failure_mode"},
}  # fmt: skip
HARMLESS_AS_NOTES = {"event", "date", "plant"}


@lru_cache(maxsize=4096)
def role_of(header: str) -> str | None:
    """The column's meaning: a known name, `n3` for a count, or `P3` for an impact vector's entry."""
    word = squeeze(header)
    if word in _ROLES:
        return _ROLES[word] if "%" not in header else None
    if numbered := _NUMBERED.fullmatch(word):
        return f"{'n' if numbered[1] == 'n' else 'P'}{int(numbered[2])}"
    bracketed = _BRACKETED.fullmatch(header) if len(header) < 100 else None
    if bracketed and "%" not in header and squeeze(bracketed[2]) in _HARMLESS_UNITS:
        return role_of(bracketed[1])
    return None


def qualified_role(header: str) -> str | None:
    """The known column that this one would be, but for a unit such as (%) or (thousands)."""
    bracketed = _BRACKETED.fullmatch(header) if len(header) < 100 else None
    return role_of(bracketed[1] if bracketed else header.replace("%", ""))


def lookalike(header: str) -> str | None:
    word = squeeze(header)[:60]
    match = nearest(word, [alias for alias in _ROLES if len(alias) > 2], cutoff=0.8)
    return _ROLES[match] if match else None


def numbered(roles: Sequence[str | None], letter: str) -> dict[int, int]:
    """Columns n0, n1... or P0, P1..., by their number."""
    return {int(role[1:]): i for i, role in enumerate(roles) if role and role[0] == letter and role[1:].isdigit()}


def kind_of(headers: Sequence[str]) -> str | None:
    roles = [role_of(header) for header in headers]
    if numbered(roles, "n"):
        return COUNTS
    if "failed" in roles and "demands" in roles and not {"group_size", "shock", "probability"} & set(roles):
        return RECORDS
    vector = numbered(roles, "P")
    # P1, P2... beside a date and nothing else are the components of a log.
    is_log = "date" in roles and 0 not in vector and not {"group_size", "event", "probability"} & set(roles)
    if "failed" in roles or "degradation" in roles or (len(vector) > 1 and not is_log):
        return EVENTS
    if "demands" in roles or "hours" in roles:
        return EXPOSURE
    return LOG if is_log and sum(map(bool, headers)) > 2 else None


def _score(headers: list[str]) -> int:
    return sum(role_of(header) is not None for header in headers) if kind_of(headers) else 0


def _advice(seen: list[str]) -> str:
    if not seen:
        return "'bayes-ccf example' lists templates to start from."
    hints = [f"Is '{header}' meant to be '{role}'? " for header in seen[:12] if not role_of(header)
             and (role := lookalike(header))]  # fmt: skip
    return (
        f"{''.join(hints)}A table needs 'failed', 'degradation', P0..Pm, n1..nm, "
        "or a date and one column per component. See 'bayes-ccf example'."
    )


HEADER = HeaderRule(_score, _advice)
