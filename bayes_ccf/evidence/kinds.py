"""Whether a table with a date and a component is a log of components, or another table that has those as notes."""

from collections.abc import Callable, Sequence

from bayes_ccf.evidence import columns, log_columns, words
from bayes_ccf.evidence.degradation import degradation_pieces
from bayes_ccf.tables.grid import Cell, as_text
from bayes_ccf.tables.names import squeeze
from bayes_ccf.tables.numbers import readings

Cells = Callable[[int], list[Cell]]
"""The cells of a column, from its index."""

_OF_WHOLE_EVENTS = {"probability", "timing", "shared_cause", "applicability", "rho", "shock", "count"}
_ROWS_LOOKED_AT = 2000


def roles_as_log(headers: Sequence[str], cells: Cells) -> list[str | None] | None:
    """Each column's role if the table is a log with a row for each component, and else None."""
    chosen = log_columns.log_roles(headers)
    kind = columns.kind_of(headers)
    if not chosen or kind not in (None, columns.TEST_SHEET, columns.EVENTS):
        return None
    roles = columns.roles_of(headers)
    if kind == columns.EVENTS and (_holds_whole_events(roles, cells) or _names_kinds(roles, chosen, cells)):
        return None
    with_results = [column for column, role in enumerate(roles) if role != "failed" and holds_results(cells(column))]
    if kind == columns.TEST_SHEET and len(with_results) > 1 and chosen.get("result") not in with_results:
        return None
    if "result" in chosen and not _results(cells(chosen["result"])):
        del chosen["result"]  # it may say what was done, in free text
    roles = [None if role in (*chosen, "event") else role for role in roles]
    for column, header in enumerate(headers):
        if squeeze(header) == "cccg" and not all(map(readings, _filled(cells(column)))):
            roles[column] = None
            chosen.setdefault("group", column)
    for role, column in chosen.items():
        roles[column] = role
    return roles


def holds_results(cells: list[Cell]) -> bool:
    """Whether most of a column's cells say that a test passed or failed."""
    cells = cells[:_ROWS_LOOKED_AT]
    filled = [text for text in map(as_text, cells) if text.lower() not in words.EMPTY]
    results = _results(cells)
    return 2 * sum(text in results for text in filled) > len(filled)


def _filled(cells: list[Cell]) -> set[str]:
    return {text for text in map(as_text, set(cells)) if text.lower() not in words.EMPTY}


def _results(cells: list[Cell]) -> set[str]:
    """The cells that give a result."""
    return {text for text in _filled(cells) if len(text) < 20 and squeeze(text) in words.RESULT_WORDS}


def _holds_whole_events(roles: list[str | None], cells: Cells) -> bool:
    """Whether a row can be more than one component's failure."""
    if columns.numbered(roles, "P"):
        return True
    for column, role in enumerate(roles):
        texts = _filled(cells(column)) if role else set()
        if role in _OF_WHOLE_EVENTS and texts:
            return True
        if role == "failed" and any(value > 1 for text in texts for value in readings(text).values()):
            return True
        if role == "degradation" and any(map(_lists_components, texts)):
            return True
    return False


def _names_kinds(roles: list[str | None], chosen: dict[str, int], cells: Cells) -> bool:
    """Whether one name stands in groups of several sizes, as a kind of component does, such as "pump"."""
    if "group_size" not in roles:
        return False
    names = list(zip(*(cells(chosen[role]) for role in ("plant", "group", "component") if role in chosen)))
    sized = {(name, size) for name, size in zip(names, cells(roles.index("group_size"))) if size != ""}
    return len(sized) > len({name for name, _ in sized})


def _lists_components(degradation: str) -> bool:
    pieces = degradation_pieces(degradation)
    is_one_value = any(value <= 1 for value in readings(degradation).values())  # 1,0 and 0,5 have decimal commas
    are_values = all(readings(piece) or piece.lower() in words.DEGRADATION_WORDS for piece in pieces)
    return len(pieces) > 1 and are_values and not is_one_value
