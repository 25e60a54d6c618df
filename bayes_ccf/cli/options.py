"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from typing import Annotated, Any

from typer import Argument, Option

from bayes_ccf.errors import InputError

File = Annotated[str, Argument(metavar="FILE", help="A CSV, TSV or XLSX table, or - for standard input.")]
SavedFit = Annotated[str, Argument(metavar="FIT", help="A fit.nc, or the folder that holds it.")]
Json = Annotated[bool, Option("--json", help="Print only JSON.")]
ModelName = Annotated[str, Option("--model", help="alpha, beta, mgl, rho, basic-parameter, bfr, generalized-binomial.")]
GroupSize = Annotated[int | None, Option(help="The size of your group. Needed when the data have several.")]
Testing = Annotated[str | None, Option(help="staggered or non-staggered. There is no default.")]
Demands = Annotated[float | None, Option(help="Demands on the group; if staggered, scheduled tests of one component.")]
Hours = Annotated[float | None, Option(help="The group's running time.")]
QTotal = Annotated[float | None, Option(help="One component's failure probability or rate. It is not updated.")]
MissionTime = Annotated[float | None, Option(help="Turns rates into probabilities. In the unit of the rates.")]
Seed = Annotated[int | None, Option(help="Fixes every random stage. If left out, one is drawn and shown.")]
Draws = Annotated[int | None, Option(help="Posterior draws, over all chains.")]
Plant = Annotated[str | None, Option(help="The plant that the result is for.")]
PriorWeight = Annotated[float, Option(help="Scales what the prior is worth, and keeps its means.")]


def numbers(flag: str, text: str | None) -> Any:
    """A list from `0.95,0.04,0.01`."""
    if text is None:
        return None
    try:
        return [float(piece) for piece in text.replace(", ", ",").replace(" ", ",").split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between, such as 0.95,0.05; got '{text}'.") from None


@dataclass(frozen=True)
class Reading:
    testing: Testing = None
    demands: Demands = None
    hours: Hours = None
    exposure: Annotated[str | None, Option(help="A table of demands or hours, by plant and group size.")] = None
    sheet: Annotated[str | None, Option(help="The workbook's sheet. By default, the first with a table.")] = None
    exposure_sheet: Annotated[str | None, Option(help="The sheet of the --exposure workbook.")] = None
    encoding: Annotated[str | None, Option(help="The file's code page, such as cp1250.")] = None
    decimal: Annotated[str | None, Option(help="The decimal mark, . or , where the file leaves it open.")] = None
    plant_column: Annotated[str | None, Option(help="Another column that tells populations apart.")] = None
    rho_cap: Annotated[float | None, Option(help="The cap on an estimated mapping rho. [default: 0.5]")] = None

    def read(self, file: str) -> Any:
        from bayes_ccf.evidence.reader import read

        return read(file, **asdict(self))


@dataclass(frozen=True)
class Shape:
    group_size: GroupSize = None
    no_lethal: Annotated[bool, Option("--no-lethal", help="No lethal shocks, or no coherent shell.")] = False
    shells: Annotated[int | None, Option(help="Shells, the coherent one included. [default: 3]")] = None

    @property
    def options(self) -> dict[str, Any]:
        return {"lethal": False if self.no_lethal else None, "shells": self.shells}

    def model(self, name: str, prior: Any = None, prior_weight: float = 1) -> Any:
        from bayes_ccf.models.registry import model_named

        return model_named(name, self.group_size, prior, prior_weight, **self.options)


@dataclass(frozen=True)
class Fitting:
    q_total: QTotal = None
    q_error_factor: Annotated[float | None, Option(help="Makes --q-total the mean of a lognormal.")] = None
    mission_time: MissionTime = None
    impact: Annotated[str, Option(help="Uncertain events: average, hypotheses or likelihood.")] = "average"
    pooling: Annotated[str, Option(help="Over plants: complete or partial.")] = "complete"
    plant: Plant = None
    method: Annotated[str, Option(help="auto, exact or nuts.")] = "auto"
    draws: Draws = None
    seed: Seed = None

    @property
    def options(self) -> dict[str, Any]:
        from bayes_ccf.priors.distributions import LogNormal

        found = asdict(self)
        if (error_factor := found.pop("q_error_factor")) is not None:
            if self.q_total is None:
                raise InputError("--q-error-factor needs a mean. Give --q-total.")
            found["q_total"] = LogNormal(mean=self.q_total, error_factor=error_factor)
        return found


@dataclass(frozen=True)
class Parameters:
    alpha: Annotated[str | None, Option(help="Alpha factors: A1,A2,...")] = None
    mgl: Annotated[str | None, Option(help="Greek letters: BETA,GAMMA,...")] = None
    beta: Annotated[float | None, Option(help="The beta factor.")] = None
    rho: Annotated[str | None, Option(help="Rho factors: 1,R2,...")] = None
    q: Annotated[str | None, Option("--q", help="Basic parameters: Q1,Q2,...")] = None
    q_total: QTotal = None
    lambda_: Annotated[float | None, Option("--lambda", help="BFR: the rate of lone failures.")] = None
    mu: Annotated[float | None, Option(help="BFR: the rate of non-lethal shocks.")] = None
    p: Annotated[float | None, Option("--p", help="BFR: the chance that a shock fails a component.")] = None
    omega: Annotated[float | None, Option(help="BFR: the rate of lethal shocks.")] = None
    shell_weight: Annotated[str | None, Option(help="Each shell's weight. The last may be left out.")] = None
    shell_p: Annotated[str | None, Option(help="Each shell's p, falling; 1 for the coherent one.")] = None

    @property
    def given(self) -> dict[str, Any]:
        stated = {key: value for key, value in asdict(self).items() if value is not None}
        return {k: numbers(f"--{k.replace('_', '-')}", v) if isinstance(v, str) else v for k, v in stated.items()}


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show each dataclass parameter to typer as its fields, and gather them again for the call."""
    own = inspect.signature(command).parameters
    groups = {
        name: inspect.signature(parameter.annotation).parameters
        for name, parameter in own.items()
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation)
    }

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        for name, members in groups.items():
            values[name] = own[name].annotation(**{member: values.pop(member) for member in members})
        command(**values)

    flat = [p.replace(kind=p.KEYWORD_ONLY) for name in own for p in groups.get(name, {name: own[name]}).values()]
    gathered.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return gathered
