"""HTML, with every piece of text escaped."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import jinja2

from bayes_ccf.output import folders, units
from bayes_ccf.output.text import printable, shown, spelt, told_apart


@jinja2.pass_eval_context
def _with_options_spelt(_: object, value: Any) -> Any:
    """Plain text is spelt before it is escaped. Asking for the context keeps Jinja from doing it when it compiles."""
    return spelt(value) if isinstance(value, str) and not hasattr(value, "__html__") else value


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_ccf.output"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_with_options_spelt,
    )
    environment.filters["shown"] = shown
    environment.globals.update(units=units, told_apart=told_apart)
    return environment


def render(template: str, paths: Mapping[str, str] | None = None, **values: Any) -> str:
    """The page, in which each of `paths` is replaced by its name."""
    environment = _environment()
    hide = folders.hider(paths or {}, lambda path: str(environment.filters["escape"](path)))
    return printable(hide(environment.get_template(template).render(**values)))
