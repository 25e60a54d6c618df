"""Which column is which, and so what kind of table this is."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache

from bayes_ccf.errors import nearest
from bayes_ccf.evidence import log_columns
from bayes_ccf.tables.grid import HeaderRule
from bayes_ccf.tables.names import squeeze
from bayes_ccf.tables.numbers import readings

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
    "independentevents independentfailures ni adjindevents adjindependentevents adjindepevents indevents",
    "demands": "nd groupdemands numberofdemands ndemands",
    "hours": "runhours runninghours operatinghours runningtime exposurehours",
    "testing": "testingscheme testscheme scheme teststrategy",
    "prior": "",
    "failure_mode": "mode failmode",
    "date": "day testdate testday",
}
_ROLES = {alias: role for role, aliases in _NAMES.items() for alias in (squeeze(role), *aliases.split())}
# These words can head a note as well, so they count only where the table has no plainer column for the job.
_FAILED_IN_WORDS = re.compile(
    r"(number|num|no|n)?(of)?(failed(components|units|items|trains)|(components|units|items|trains)(failed|failing))k?"
    r"|(number|num|no)of(failures|failed)k?|(failure|event)multiplicity|multiplicityk|kfailed|failedk"
)
_FAILED_IN_SHORT = {"k", "r", "order", "failureorder"}
_FAILURES = {"numberoffailures", "nooffailures", "numoffailures", "r"}
COUNT_OR_RATE = {"frequency", "freq"}
_COUNT_IN_WORDS = re.compile(
    r"(number|num|no|n)?(of)?(observed)?(events|occurrences|cases|times)(observed|nk)?|n[kr]|observed|frequency|freq"
)
_DEMANDS_OF_A_COMPONENT = re.compile(r"(numberof|noof)?(starts|tests)|noofdemands|demandcount")
_SIZED = re.compile(r"(?:cccg|ccg|cccgsize|ccgsize|groupsize|groupof|size|m)([0-9]{1,4})")
_HARMLESS_UNITS = {
    "events",
    "tests",
    "count",
    "nk",
    "",
    "h",
    "hr",
    "hrs",
    "hours",
    "m",
    "n",
    "k",
    "p",
    "q",
    "c",
    "t",
    "01",
    "optional",
    "days",
}
_BRACKETED = re.compile(r"(.+?)\s*[(\[](.*)[)\]]\s*")
_TWO_NUMBERS = re.compile(r"\d\D+\d")  # n1-2 is not n12
_NUMBERED = re.compile(r"([npif])([0-9]{1,4})")

SIZE = "size"
"""With a number, the role of a column that holds the counts for that group size."""
EVENTS = "event table"
COUNTS = "count table"
SIZES = "table with a column per size"
EXPOSURE = "exposure table"
RECORDS = "subpopulation table"
TEST_SHEET = "test log"
"""A row for each day of tests, and a column for each component."""
LOG = "log"
"""A row for each component's failure or test."""
USED = {
    EVENTS: {"event", "group_size", "failed", "degradation", "probability", "timing", "shared_cause", "applicability",
             "rho", "shock", "count", "plant", "testing", "prior", "failure_mode"},
    COUNTS: {"group_size", "independent", "demands", "hours", "testing", "plant", "prior", "failure_mode"},
    SIZES: {"testing", "prior", "failure_mode"},
    EXPOSURE: {"group_size", "demands", "hours", "testing", "plant", "prior", "failure_mode"},
    RECORDS: {"failed", "demands", "count", "prior", "failure_mode"},
    TEST_SHEET: {"date", "plant", "testing", "prior", "failure_mode"},
    LOG: {"date", "component", "id", "group", "result", "failed", "degradation", "group_size", "plant", "testing",
          "prior", "failure_mode"},
}  # fmt: skip
NUMBERED = {EVENTS: "P", COUNTS: "n", SIZES: SIZE}
HARMLESS_AS_NOTES = {"event", "date", "plant"}


@lru_cache(maxsize=4096)
def role_of(header: str) -> str | None:
    """The column's meaning: a known name, `n3` for a count, or `P3` for an impact vector's entry."""
    word = squeeze(header)
    if word in _ROLES:
        return _ROLES[word] if "%" not in header else None
    if (numbered := _NUMBERED.fullmatch(word)) and not _TWO_NUMBERS.search(header):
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


def numbered(roles: Sequence[str | None], prefix: str) -> dict[int, int]:
    """Columns n0, n1... or P0, P1..., by their number."""
    numbers = [role[len(prefix) :] if role and role.startswith(prefix) else "" for role in roles]
    return {int(number): i for i, number in enumerate(numbers) if number.isdigit()}


def is_long_form(roles: Sequence[str | None]) -> bool:
    """Whether the columns give how many events had so many failed, and nothing more of single events."""
    return {"failed", "count"} <= set(roles) <= {None, "failed", "count", *USED[COUNTS]}


def roles_of(headers: Sequence[str]) -> list[str | None]:
    """Each column's meaning, given the others."""
    roles = [role_of(header) for header in headers]
    words = [_word(header) for header in headers]
    if numbered(roles, "n") or len(numbered(roles, "P")) > 1 or "degradation" in roles:
        return roles
    if sized := _size_roles(roles, words):
        return sized

    is_plain = "failed" in roles
    roles = _with_role("failed", roles, words, _FAILED_IN_WORDS.fullmatch)
    if "count" in roles or "demands" in roles or any(map(_COUNT_IN_WORDS.fullmatch, words)):
        roles = _with_role("failed", roles, words, _FAILED_IN_SHORT.__contains__)
    if "failed" not in roles:
        is_by_component = log_columns.columns_for("component", headers) and not log_columns.log_roles(headers)
        return _with_role("demands", roles, words, _DEMANDS_OF_A_COMPONENT.fullmatch) if is_by_component else roles
    if {"event", "date"} & set(roles):
        return roles
    if not (is_plain and "demands" in roles):
        roles = _with_role("count", roles, words, _COUNT_IN_WORDS.fullmatch)
    # Beside k, the demands are those on which k failed. Beside failures, they are the trials of a record.
    if not is_plain and "count" not in roles and words[roles.index("failed")] not in _FAILURES:
        return ["count" if role == "demands" else role for role in roles]
    return roles


def _with_role(
    role: str, roles: list[str | None], words: list[str], is_it: Callable[[str], object]
) -> list[str | None]:
    """If no column has the role yet, those without a role whose word passes `is_it` get it."""
    if role in roles:
        return roles
    return [known or (role if is_it(word) else None) for known, word in zip(roles, words)]


def _size_roles(roles: list[str | None], words: list[str]) -> list[str | None] | None:
    """Columns CCCG=2, CCCG=3..., or 2, 3... after one that says they are sizes. The rows' labels have no role."""
    if {"event", "date", "count", "demands", "hours"} & set(roles):
        return None
    sizes = [sized[1] if (sized := _SIZED.fullmatch(word)) else "" for word in words]
    first, *others = [(role, word) for role, word in zip(roles, words) if word] or [(None, "")]
    if first[0] == "group_size" and others and all(word.isdecimal() and len(word) < 4 for _, word in others):
        sizes = [word if word.isdecimal() else "" for word in words]
    elif "group_size" in roles or sum(map(bool, sizes)) < (2 if "failed" in roles else 1):
        return None
    labels = ("failed", "group_size")
    return [f"{SIZE}{int(size)}" if size else None if role in labels else role for size, role in zip(sizes, roles)]


def names_multiplicity(header: str) -> bool:
    word = _word(header)
    return role_of(header) == "failed" or word in _FAILED_IN_SHORT or bool(_FAILED_IN_WORDS.fullmatch(word))


def may_be_count(header: str) -> bool:
    return bool(_COUNT_IN_WORDS.fullmatch(_word(header)))


@lru_cache(maxsize=4096)
def _word(header: str) -> str:
    if "%" in header or _TWO_NUMBERS.search(header):
        return ""
    bracketed = _BRACKETED.fullmatch(header) if len(header) < 100 else None
    is_harmless = bracketed and squeeze(bracketed[2]) in _HARMLESS_UNITS
    return squeeze(bracketed[1] if bracketed and is_harmless else header)


def kind_of(headers: Sequence[str]) -> str | None:
    roles = roles_of(headers)
    if numbered(roles, "n"):
        return COUNTS
    if numbered(roles, SIZE):
        return SIZES
    if "failed" in roles and "demands" in roles and not {"group_size", "shock", "probability"} & set(roles):
        failed = headers[roles.index("failed")]
        return RECORDS if role_of(failed) or _word(failed) in _FAILURES else EVENTS
    vector = numbered(roles, "P")
    # P1, P2... beside a date and nothing else are the components of a log.
    is_log = "date" in roles and 0 not in vector and not {"group_size", "event", "probability"} & set(roles)
    if "failed" in roles or "degradation" in roles or (len(vector) > 1 and not is_log):
        return EVENTS
    if "demands" in roles or "hours" in roles:
        return EXPOSURE
    return TEST_SHEET if is_log and sum(map(bool, headers)) > 2 else None


def _score(headers: list[str]) -> int:
    roles = roles_of(headers)
    if of_log := log_columns.log_roles(headers):
        return len({*of_log.values(), *(column for column, role in enumerate(roles) if role)})
    if not kind_of(headers):
        return 0
    others = [header for header, role in zip(headers, roles) if header and not role]
    is_labelled_value = sum(map(bool, roles)) == 1 and others and all(map(readings, others))  # N1, 41
    return 0 if is_labelled_value else sum(map(bool, roles))


def _advice(seen: list[str]) -> str:
    if not seen:
        return "'bayes-ccf example' lists templates to start from."
    hints = [f"Is '{header}' meant to be '{role}'? " for header in seen[:12] if not role_of(header)
             and (role := lookalike(header))]  # fmt: skip
    return (
        f"{''.join(hints)}A table needs 'failed', 'degradation', P0..Pm, n1..nm, k and count, "
        "a date and a component, or a date and one column per component. See 'bayes-ccf example'."
    )


HEADER = HeaderRule(_score, _advice)
