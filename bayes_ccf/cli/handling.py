"""The commands that handle files: report, export, priors, make-prior and example."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bayes_ccf.cli import printing
from bayes_ccf.cli.options import Json, SavedFit, numbers
from bayes_ccf.errors import InputError, check_choice
from bayes_ccf.files import atomic


def _beside(fit: str, name: str, out: Path | None) -> Path:
    saved = Path(fit) / "fit.nc" if os.path.isdir(fit) else Path(fit)
    if out is not None and out.resolve() == saved.resolve():
        raise InputError(f"{out} is the fit itself, and would be lost. Give another --out.")
    return out or saved.parent / name


def report(
    fit: SavedFit,
    out: Annotated[Path | None, Option(help="By default, report.html beside the fit.")] = None,
    no_sensitivity: Annotated[bool, Option("--no-sensitivity", help="Leave out the sensitivity study.")] = False,
) -> None:
    """One HTML file for a reviewer."""
    from bayes_ccf.api.fit import load

    saved = load(fit)
    out = _beside(fit, "report.html", out)
    saved.report(out, sensitivity=not no_sensitivity)
    printing.wrote([out])
    printing.finish(saved.warnings, saved.diagnostics.ok)


def export(
    fit: SavedFit,
    to: Annotated[str | None, Option(help="open-psa, xlsx, csv or draws. By default, as --out's suffix says.")] = None,
    members: Annotated[str | None, Option(help="The basic events' names: A,B,C.")] = None,
    fails: Annotated[int | None, Option(help="Adds a top gate: at least so many fail.")] = None,
    name: Annotated[str, Option(help="The group's name.")] = "ccf",
    out: Annotated[Path | None, Option(help="By default, a file beside the fit.")] = None,
) -> None:
    """The fit, for a fault-tree tool."""
    from bayes_ccf.api.fit import load

    saved = load(fit)
    out = _beside(fit, {"xlsx": "ccf.xlsx", "csv": "ccf.csv", "draws": "draws.csv"}.get(to or "", "ccf.xml"), out)
    notes = saved.export(out, to, members=None if members is None else members.split(","), fails=fails, name=name)
    printing.wrote([out])
    printing.aside(notes, "")
    printing.finish((), saved.diagnostics.ok)


def priors(
    words: Annotated[list[str] | None, Argument(help="A name, a file, or words to look for.")] = None,
    toml: Annotated[bool, Option("--toml", help="Print a named prior as a prior file.")] = False,
    json: Json = False,
) -> None:
    """List, search or show the priors in the catalogue."""
    from bayes_ccf.priors import catalogue
    from bayes_ccf.priors.prior import Prior

    text = " ".join(words or ())
    if toml or catalogue.name_of(text) or text.lower().endswith(".toml"):
        prior = Prior.load(text)
        if json:
            printing.as_json(prior.to_dict())
        else:
            printing.say(prior.toml().rstrip() if toml else repr(prior))
        return printing.aside(prior.cut_warnings())
    entries = catalogue.list_priors(text)
    if entries.empty:
        raise catalogue.not_found(text)
    if json:
        return printing.as_json({"format": 1, "priors": entries.to_dict(orient="records")})
    printing.table(entries, index=False)
    printing.say("'bayes-ccf priors NAME' shows one, with its source.")


def make_prior(
    means: Annotated[str | None, Option(help="Mean alpha factors: A1,A2,...")] = None,
    strength: Annotated[float | None, Option(help="Events that --means is worth. By default, minimal.")] = None,
    a: Annotated[str | None, Option("--a", help="A published table's Beta a, for each k.")] = None,
    b: Annotated[str | None, Option("--b", help="Its Beta b, for each k.")] = None,
    mean: Annotated[float | None, Option(help="The mean of a lognormal.")] = None,
    error_factor: Annotated[float | None, Option(help="Its 95th percentile over its median.")] = None,
    p05: Annotated[float | None, Option("--p05", help="The 5th percentile. Give two percentiles.")] = None,
    p50: Annotated[float | None, Option("--p50", help="The median.")] = None,
    p95: Annotated[float | None, Option("--p95", help="The 95th percentile.")] = None,
    distribution: Annotated[
        str | None, Option(help="For percentiles: beta, gamma or lognormal. By default, the parameter's usual one.")
    ] = None,
    parameter: Annotated[str, Option(help="What --mean or the percentiles are of: beta, Q_total, lambda...")] = "beta",
    title: str = "Analyst's prior",
    source: str = "Not stated",
    out: Annotated[Path | None, Option(help="A TOML file, in place of standard output.")] = None,
) -> None:
    """A prior file: from means, from Beta marginals, from a mean and an error factor, or from two percentiles."""
    from bayes_ccf.priors.prior import Prior

    percentiles = {name: value for name, value in {"p05": p05, "p50": p50, "p95": p95}.items() if value is not None}
    figures = {"means": means, "strength": strength, "a": a, "b": b, "mean": mean, "error_factor": error_factor}
    stated = {name for name, value in (figures | {"distribution": distribution}).items() if value is not None}
    stated |= set(percentiles)
    texts: dict[str, Any] = {"title": title, "source": source}
    if stated - {"strength"} == {"means"}:
        prior = Prior.from_means(numbers("--means", means), strength, **texts)
    elif stated == {"a", "b"}:
        prior = Prior.from_marginals(numbers("--a", a), numbers("--b", b), **texts)
    elif mean is not None and error_factor is not None and len(stated) == 2:
        prior = Prior.from_error_factor(mean, error_factor, parameter, **texts)
    elif len(percentiles) == 2 and stated - {"distribution"} == set(percentiles):
        table = {"distribution": _family(parameter, distribution), **percentiles}
        said = " and ".join(f"{name} = {value:g}" for name, value in percentiles.items())
        prior = Prior({parameter: table}, description=f"Matched to {said}.", **texts)
    else:
        raise InputError(
            "Give --means (and --strength), or --a and --b, or --mean and --error-factor, "
            "or two of --p05, --p50 and --p95 (and --distribution)."
        )
    if out is None:
        printing.say(prior.toml().rstrip())
    else:
        prior.save(out)
        printing.wrote([out])
    printing.aside(prior.cut_warnings())


def _family(parameter: str, distribution: str | None) -> str:
    """The family to match to a parameter's percentiles: the one asked for, or the parameter's usual one."""
    from bayes_ccf.priors.entries import FAMILIES

    scalars = {name: families for name, families in FAMILIES.items() if "dirichlet" not in families}
    if parameter in FAMILIES and parameter not in scalars:
        raise InputError(f"{parameter} takes a Dirichlet, which two percentiles cannot state. For alpha, give --means.")
    families = scalars[check_choice("parameter", parameter, list(scalars))]
    if distribution is None:
        return families[0]
    if distribution.lower() not in families:
        raise InputError(f"{parameter} takes --distribution {' or '.join(families)}; got '{distribution}'.")
    return distribution


def example(
    name: Annotated[str | None, Argument()] = None,
    out: Annotated[Path | None, Option(help="A file, in place of standard output.")] = None,
) -> None:
    """List the examples and templates, or print one."""
    from bayes_ccf import examples

    if name is None:
        return printing.say(*(f"{file:26}{text}" for file, text in examples.DESCRIPTIONS.items()))
    path = examples.example(name)
    if out is not None:
        if out.exists():
            raise InputError(f"{out} exists, and may hold your work. Give another --out, or delete it.")
        with atomic(out) as scratch:
            scratch.write_bytes(path.read_bytes())
        return printing.wrote([out])
    if path.suffix == ".xlsx" and sys.stdout.isatty():
        raise InputError(f"A workbook cannot be printed. Give --out {path.name}.")
    sys.stdout.buffer.write(path.read_bytes())
    printing.aside([examples.DESCRIPTIONS[path.name]], "")
