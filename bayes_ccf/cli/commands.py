"""A function with groups of options as a typer command, with a heading for each group in its help."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Annotated, Any, get_args

import typer
from typer.core import TyperCommand

from bayes_ccf.cli.options import number
from bayes_ccf.errors import InputError

_HEADINGS = {"Model and prior": ("model", "models", "prior", "priors", "prior_weight")}
_LEAST_FOR_HEADINGS = 12


def _as_written(parameter: inspect.Parameter) -> inspect.Parameter:
    """A float option also takes `10%` and `2,600`."""
    kind, *notes = get_args(parameter.annotation) or (None,)
    if kind not in (float, float | None) or not notes:
        return parameter
    flag = "--" + parameter.name.rstrip("_").replace("_", "-")

    def parse(text: Any) -> float:
        try:
            return number(str(text), "it")
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    option = typer.Option(flag, help=notes[0].help, metavar="NUMBER", parser=parse)
    return parameter.replace(annotation=Annotated[kind, option])


def add(app: typer.Typer, command: Callable[..., None]) -> None:
    """Show each dataclass parameter to typer as its fields, and gather them again for the call."""
    parameters = inspect.signature(command).parameters
    groups = {
        name: inspect.signature(parameter.annotation).parameters
        for name, parameter in parameters.items()
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation)
    }

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        for name, members in groups.items():
            values[name] = parameters[name].annotation(**{member: values.pop(member) for member in members})
        command(**values)

    flat = [
        _as_written(p).replace(kind=p.KEYWORD_ONLY)
        for name in parameters
        for p in groups.get(name, {name: parameters[name]}).values()
    ]
    gathered.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    headings = {member: heading for heading, members in _HEADINGS.items() for member in members}
    headings |= {member: parameters[name].annotation.__doc__ for name, members in groups.items() for member in members}

    class UnderHeadings(TyperCommand):
        def format_options(self, ctx: Any, formatter: Any) -> None:
            sections: dict[str, list[tuple[str, str]]] = {}
            for parameter in self.get_params(ctx):
                if record := parameter.get_help_record(ctx):
                    heading = (
                        "Arguments"
                        if parameter.param_type_name == "argument"
                        else headings.get(parameter.name or "", "")
                    )
                    sections.setdefault(heading or "Output and other options", []).append(record)
            for heading, records in sections.items():
                with formatter.section(heading):
                    formatter.write_dl(records)

    summary = str(command.__doc__).partition("\n")[0].split(". ")[0].rstrip(".")
    app.command(short_help=summary, cls=UnderHeadings if len(flat) >= _LEAST_FOR_HEADINGS else None)(gathered)
