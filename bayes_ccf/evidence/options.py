"""The options of reading, and the opening of tables with them."""

from dataclasses import dataclass

from bayes_ccf.errors import InputError, check_choice, check_type
from bayes_ccf.evidence import columns
from bayes_ccf.evidence.table import Table
from bayes_ccf.formulas.exposure import DEMANDS, HOURS
from bayes_ccf.tables.dates import DATE_ORDERS
from bayes_ccf.tables.loading import Source, load_grid


def check_exposure_unit(unit: str | None) -> str | None:
    return None if unit is None else check_choice("exposure unit", str(unit).lower(), (DEMANDS, HOURS))


@dataclass(frozen=True)
class ReadOptions:
    """The docstring of `read` explains each."""

    testing: str | None = None
    demands: float | None = None
    hours: float | None = None
    exposure: Source | None = None
    sheet: str | None = None
    exposure_sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    plant_column: str | None = None
    rho_cap: float | None = None
    group_size: int | None = None
    window: int | None = None
    failure_mode: str | None = None
    date_order: str | None = None
    exposure_unit: str | None = None

    def table(self, source: Source, sheet: str | None, by: str | None) -> Table:
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, (".", ","))
        check_type("`plant_column=`", self.plant_column, str | None, "a column's name")
        check_type("`date_order=`", self.date_order, str | None, 'text, such as "dmy"')
        order = self.date_order and check_choice("date order", str(self.date_order).lower(), DATE_ORDERS)
        grid = load_grid(source, columns.HEADER, sheet, self.encoding)
        table = Table(grid, self.decimal, by, self.plant_column, order)
        if not table.rows:
            remedies = {
                columns.EXPOSURE: "Fill it in.",
                columns.LOG: "If nothing failed, give a count table whose counts are 0.",
            }
            remedy = remedies.get(table.kind or "", "If nothing failed, add a row that says 0.")
            raise InputError(f"{table.name} has a header but no rows. {remedy}")
        return table

    def exposure_table(self, by: str | None) -> Table | None:
        if self.exposure is None:
            if self.exposure_unit is not None:
                raise InputError("`exposure_unit=` chooses a column of the `exposure=` table. Give one, or drop it.")
            return None
        table = self.table(self.exposure, self.exposure_sheet, by)
        if table.kind != columns.EXPOSURE:
            raise InputError(
                f"{table.name}: an exposure table has demands or hours and no counts; this is a {table.kind}."
            )
        return table
