"""Workbooks of any format: the sheet that is asked for, or the first that holds a table."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from bayes_ccf.errors import InputError, listing, unknown
from bayes_ccf.limits import MAX_BYTES
from bayes_ccf.tables.grid import Grid, HeaderRule, Rows, too_large
from bayes_ccf.tables.names import name_key
from bayes_ccf.tables.sheet import Tab

_ZIP = b"PK\x03\x04"
_COMPOUND = b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


def grid_from_workbook(content: bytes, name: str, sheet: str | None, rule: HeaderRule) -> Grid:
    """The table on the named sheet, or else on the first visible sheet that has one."""
    with _refusing_damage(name):
        return _first_table(_tabs(content, name), name, sheet, rule)


def grids_from_workbook(content: bytes, name: str, rule: HeaderRule) -> list[Grid]:
    """The table on each visible sheet that has one."""
    grids = []
    with _refusing_damage(name):
        for tab in _tabs(content, name):
            place = f"{name}, sheet '{tab.title}'"
            if tab.visible and (grid := tab.read(place).grid(place, rule)):
                grids.append(grid)
    return grids


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions that hold no data
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can fail in any of the archive, XML and workbook layers
        raise InputError(
            f"{name}: not a readable workbook ({type(error).__name__}). "
            "Save it again as XLSX or CSV, without a password."
        ) from None


def _tabs(content: bytes, name: str) -> list[Tab]:
    if content.startswith(_COMPOUND):
        from bayes_ccf.tables.xls import xls_tabs

        return xls_tabs(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise too_large(name, f"{MAX_BYTES // 10**6} MB once unpacked")
    if "content.xml" in archive.namelist():
        from bayes_ccf.tables.ods import ods_tabs

        return ods_tabs(content, archive, name)
    from bayes_ccf.tables.xlsx import xlsx_tabs

    return xlsx_tabs(content, archive)


def _first_table(tabs: list[Tab], name: str, wanted: str | None, rule: HeaderRule) -> Grid:
    titles = [tab.title for tab in tabs]
    if wanted is None:
        chosen = [tab for tab in tabs if tab.visible]
    else:
        chosen = [tab for tab in tabs if tab.title == wanted]
        chosen = chosen or [tab for tab in tabs if name_key(tab.title) == name_key(str(wanted))]
        if not chosen:
            raise InputError(f"{name}: {unknown('sheet', wanted, titles)}")
    seen: Rows = []
    for tab in chosen:
        place = f"{name}, sheet '{tab.title}'"
        sheet = tab.read(place)
        grid = sheet.grid(place, rule)
        if grid is not None:
            if len(chosen) > 1:
                grid.warnings.append(f"Read sheet '{tab.title}' of {listing(titles)}. `sheet=` chooses another.")
            return grid
        seen = seen or sheet.rows()[:5]
    raise rule.refusal(name, seen)
