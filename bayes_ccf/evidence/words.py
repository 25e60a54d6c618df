"""The words that tables use, in any case and spacing."""

import re

from bayes_ccf.errors import InputError, unknown
from bayes_ccf.evidence.events import Cause
from bayes_ccf.formulas.exposure import NON_STAGGERED, SCHEMES, STAGGERED
from bayes_ccf.tables.names import squeeze

EMPTY = frozenset({"", "-", "--", "–", "—", "n/a", "n.a.", "na", "nan", "null", "none", "<na>"})

SCHEME_WORDS = {
    "staggered": STAGGERED,
    "staggeredtesting": STAGGERED,
    "nonstaggered": NON_STAGGERED,
    "nonstaggeredtesting": NON_STAGGERED,
    "notstaggered": NON_STAGGERED,
    "unstaggered": NON_STAGGERED,
    "simultaneous": NON_STAGGERED,
}
CAUSE_WORDS = {
    "independent": Cause.INDEPENDENT,
    "ind": Cause.INDEPENDENT,
    "indep": Cause.INDEPENDENT,
    "nonlethal": Cause.NONLETHAL,
    "nonlethalshock": Cause.NONLETHAL,
    "lethal": Cause.LETHAL,
    "lethalshock": Cause.LETHAL,
    "unknown": Cause.UNKNOWN,
}
DEGRADATION_WORDS = {
    **dict.fromkeys(("c", "complete", "failed"), 1.0),
    **dict.fromkeys(("d", "degraded"), 0.5),
    **dict.fromkeys(("i", "incipient"), 0.1),
    **dict.fromkeys(("w", "working"), 0.0),
}
RESULT_WORDS = {
    **dict.fromkeys(("s", "success", "pass", "passed", "ok", "successful", "sat", "satisfactory"), "S"),
    **dict.fromkeys(("f", "failure", "fail", "failed", "unsuccessful", "unsat", "unsatisfactory", "nok", "notok"), "F"),
    **dict.fromkeys(("notest", "nottested", "nt", "untested"), ""),
}
FAILED_WORDS = {
    **dict.fromkeys(("0", "n", "no", "false"), "S"),
    **dict.fromkeys(("1", "y", "yes", "true", "x"), "F"),
}
"""In a log's column that says whether the component failed."""
CAUSE_HEADERS = ("cause", "causename", "failurecause", "proximatecause", "rootcause", "causecategory", "causecode")
NO_CAUSE = frozenset({"", "unknown", "notknown", "undetermined", "none", "na"})
MERGED = "merged with the row above, so it may count once or twice. Unmerge it."
UNIT = re.compile(
    r"(event|count|number|failure|test|demand|start|trial|component|unit|pump|valve|train|item|hr|hour|no)s?"
    r"|n|h|of|failed|pcs|each|ea|fraction|probability|integer|int|float|dimensionless|unitless|group"
)
OTHER_UNITS = re.compile(r"%|\b(percent|pct|thousands?|millions?|k|x ?10+|y|yrs?|years?|d|days?|months?|min|minutes)\b")
TOTAL = re.compile(
    r"((grand|sub|fleet|overall)[ -]?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|σ)"
    r"( (of )?(all|events|plants|groups|rows))*[ :.]*|all (plants|groups|events)",
    re.IGNORECASE,
)


def scheme_named(word: str | None) -> str | None:
    if word is None:
        return None
    if squeeze(str(word)) not in SCHEME_WORDS:
        raise unknown("testing scheme", word, SCHEMES)
    return SCHEME_WORDS[squeeze(word)]


def agreed_scheme(source: str, in_table: str | None, stated: str | None) -> str | None:
    if in_table and stated and in_table != stated:
        raise InputError(f"{source}: the testing is {in_table} here, but was also given as {stated}. Make them agree.")
    return in_table or stated
