"""The headers of failure logs and of exposure by component, as maintenance systems write them.

These words have a meaning only in such tables. Elsewhere a column of that name is a note.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

from bayes_ccf.tables.dates import DATE_ORDERS, looks_like_a_date
from bayes_ccf.tables.names import squeeze

# Where a table has several columns for one role, the one whose word stands first here is read.
_HEADERS = {
    "component": "componentid componenttag componentno componentnumber componentcode compid equipmentid equipmenttag "
    "equipmentno equipmentnumber equipmentcode equipid tag tagid tagno tagnumber assetid assetno assetnum assetnumber "
    "assettag kks functionallocation functionalloc funcloc floc failedcomponent failedequipment faileditem component "
    "componentname comp equipment equipmentname asset itemid",
    "date": "failuredate dateoffailure faildate datefailed failedon failuredatetime malfunctionstart "
    "malfunctionstartdate malfunctstart eventdate dateofevent occurrencedate dateofoccurrence dateoccurred occurred "
    "date datetime dateandtime timestamp testdate dateoftest datetested discoverydate datediscovered dateofdiscovery "
    "discovered detectiondate datedetected datefound foundon reportdate reporteddate datereported reported reportedon "
    "notificationdate notifdate day dayno daynumber testday failureday",
    "id": "id recordid recordno recordnumber record failureid failureno workorder workorderid workorderno "
    "workordernumber wo wono wonum wonumber conditionreport cr crno crnumber notification notificationno reportid "
    "reportno reportnumber ticket ticketno eventid eventno eventnumber reference ref order orderno event",
    "group": "group groupid groupname ccfgroup componentgroup commoncausegroup cccgid cccgname",
    "result": "result testresult passfail outcome testoutcome",
    "failure_mode": "failuremode failuremodecode failmode modeoffailure mode",
    "plant": "plant plantname plantid site station",
    "year": "year calendaryear fiscalyear operatingyear yr period",
}
_RANKS = {role: {word: rank for rank, word in enumerate(words.split())} for role, words in _HEADERS.items()}
_DAY_WORDS = {"day", "dayno", "daynumber", "testday", "failureday"}
_LOG_ROLES = ("component", "date", "id", "group", "result", "failure_mode", "plant")
_REMARK = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$")


@lru_cache(maxsize=4096)
def _word(header: str) -> str:
    """The header's letters, without a remark such as (dd/mm/yyyy)."""
    return squeeze(_REMARK.sub("", header[:100]))


def columns_for(role: str, headers: Sequence[str]) -> list[int]:
    """The columns that could have this role, the likeliest first."""
    ranks = _RANKS[role]
    ranked = sorted((ranks[word], column) for column, word in enumerate(map(_word, headers)) if word in ranks)
    return [column for _, column in ranked]


def log_roles(headers: Sequence[str]) -> dict[str, int]:
    """The column of each of a log's roles, or nothing unless there are a date and a component."""
    if not columns_for("component", headers) or not columns_for("date", headers):
        return {}
    if any(map(looks_like_a_date, headers)):  # a title such as: Date, 2024-05-01, Component, Pumps
        return {}
    return {role: columns[0] for role in _LOG_ROLES if (columns := columns_for(role, headers))}


def names_days(header: str) -> bool:
    """Whether the header calls for day numbers."""
    return _word(header) in _DAY_WORDS


def date_order_in(header: str) -> str | None:
    """The order that a header such as "Date (dd/mm/yyyy)" states."""
    pattern = re.search(r"[(\[]([dmy])\1*\W([dmy])\2*\W([dmy])\3*", header.lower())
    order = "".join(pattern.groups()) if pattern else None
    return order if order in DATE_ORDERS else None
