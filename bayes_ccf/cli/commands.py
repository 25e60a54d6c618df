"""A function with groups of options as a typer command, with a heading for each group in its help."""

import functools
import inspect
from collections.abc import Callable, Mapping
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


def _under_headings(headings: Mapping[str, str]) -> type[TyperCommand]:
    """A kind of command whose help lists each option under its heading."""

    class UnderHeadings(TyperCommand):
        def format_options(self, ctx: Any, formatter: Any) -> None:
            sections: dict[str, list[tuple[str, str]]] = {}
            for parameter in self.get_params(ctx):
                help_record = parameter.get_help_record(ctx)
                if not help_record:
                    continue
                if parameter.param_type_name == "argument":
                    heading = "Arguments"
                else:
                    heading = headings.get(parameter.name or "", "Output and other options")
                sections.setdefault(heading, []).append(help_record)
            for heading, help_records in sections.items():
                with formatter.section(heading):
                    formatter.write_dl(help_records)

    return UnderHeadings


def add(app: typer.Typer, command: Callable[..., None]) -> None:
    """Add the function as a command.

    A parameter whose type is a dataclass is a group of options, and that class's docstring is their heading. Typer is
    shown the group's fields in its place, and they are gathered into the dataclass again for the call.
    """
    groups: dict[str, type] = {}
    flat: list[inspect.Parameter] = []
    headings = {option: heading for heading, options in _HEADINGS.items() for option in options}
    for name, parameter in inspect.signature(command).parameters.items():
        group = parameter.annotation
        if isinstance(group, type) and is_dataclass(group):
            groups[name] = group
            members = inspect.signature(group).parameters
            flat += members.values()
            headings |= dict.fromkeys(members, str(group.__doc__))
        else:
            flat.append(parameter)
    flat = [_as_written(parameter).replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{member: values.pop(member) for member in inspect.signature(group).parameters})
        command(**values)

    gathered.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    first_sentence = str(command.__doc__).partition("\n")[0].split(". ")[0].rstrip(".")
    command_class = _under_headings(headings) if len(flat) >= _LEAST_FOR_HEADINGS else None
    app.command(short_help=first_sentence, cls=command_class)(gathered)
