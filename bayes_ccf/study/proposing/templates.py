"""The catalogue's template that a group's names and descriptions point to."""

import re
from collections.abc import Mapping, Sequence

from bayes_ccf.priors import catalogue
from bayes_ccf.study.proposing import naming

# Each code of the catalogue, with the words that mean it. The first that fits is taken.
_COMPONENTS = {
    "TDP": "TDP|TURBINE DRIVEN",
    "PDP": "PDP|POSITIVE DISPLACEMENT",
    "": "EDP|(DIESEL|ENGINE) DRIVEN|SEQ|SEQUENCERS?|BREAKERS?",  # The catalogue has nothing that plainly fits these.
    "CKV": "CKV|CHECK VALVES?",
    "MOV": "MOVS?|MOTOR OPERATED",
    "AOV": "AOVS?|AIR OPERATED",
    "PORV": "PORVS?|PRV|ARV|POWER OPERATED RELIEF",
    "SVV": "SVV|SAFETY VALVES?",
    "BCH": "BCH|CHARGERS?",
    "BAT": "BAT|BATTERY|BATTERIES",
    "HTX": "HTX|HEAT EXCHANGERS?",
    "STR": "STR|STRAINERS?",
    "TSA": "TSA|TRAVELL?ING SCREENS?",
    "MDC": "MDC|COMPRESSORS?",
    "MDP": "MDP|PUMPS?",
    "EDG": "EDGS?|DGN|DG|DIESELS?",
}
_MODES = {
    "LR": "LR|LOAD",
    "FS": "FS|START",
    "FR": "FR|RUN",
    "CC": "CC|TO OPEN",
    "OO": "OO|TO (RE)?CLOSE",
    "SO": "OC|CO|SPURIOUS(LY)?",
    "PG": "PG|PLUG(S|GED|GING)?",
}
_SYSTEMS = {
    "AFW": "AFW|EFW|AUXILIARY FEED ?(WATER)?",
    "CCW": "CCW|COMPONENT COOLING",
    "SWS": "SWS|ESW|SSW|SERVICE WATER",
    "CSS": "CSS|CONTAINMENT SPRAY",
    "HPI": "HPI|HPR|SIS|CVC",
    "PWR-RHR": "LPI|LPR",
    "BWR-RHR": "LCI|LPCI",
    "PWR-RCS": "PPR",
    "MFW": "MFW",
}
_ONLY_TEMPLATE = {"BAT": "DCP-BAT-LP", "BCH": "DCP-BCH-LP"}
_ONLY_SYSTEM = {"EDG": "EPS"}


def suggested(members: Sequence[str], labels: Sequence[str]) -> str | None:
    """The template for the members' component and failure mode, from their system if it has one, or else pooled."""
    texts = [" ".join(naming.shared_words(members)), " ".join(naming.shared_words(labels or [""]))]
    component, mode, system = (_code(codes, texts) for codes in (_COMPONENTS, _MODES, _SYSTEMS))
    if component in _ONLY_TEMPLATE:
        return catalogue.name_of(f"nrc-2020/{_ONLY_TEMPLATE[component]}")
    if not component or not mode:
        return None
    # A pump's failure to run is split at one hour, and FHRH is both parts. A plugged heat exchanger loses its duty.
    modes = {"FR": ("FHRH", "FR"), "PG": ("PG", "HT")}.get(mode, (mode,))
    systems = (_ONLY_SYSTEM.get(component, system), "ALL")
    names = (catalogue.name_of(f"nrc-2020/{where}-{component}-{how}") for where in systems for how in modes)
    return next(filter(None, names), None)


def _code(codes: Mapping[str, str], texts: Sequence[str]) -> str:
    """The first code whose words are in the names, or else in the descriptions."""
    fitting = (code for text in texts for code, pattern in codes.items() if re.search(rf"\b({pattern})\b", text))
    return next(fitting, "")
