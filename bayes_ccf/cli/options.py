"""The options that several commands share. A group's docstring is its heading in the help."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

from typer import Argument, Option

from bayes_ccf.errors import InputError

File = Annotated[
    str, Argument(metavar="FILE", help="A table (CSV, TSV, Markdown, XLSX, XLS or ODS), or - for standard input.")
]
SavedFit = Annotated[str, Argument(metavar="FIT", help="A fit.nc, or the folder that holds it.")]
Json = Annotated[bool, Option("--json", help="Print only JSON.")]
ModelName = Annotated[
    str,
    Option(
        "--model", help="alpha, beta, mgl, rho, basic-parameter, bfr, generalized-binomial, common-load, cause-alpha."
    ),
]
GroupSize = Annotated[int | None, Option(help="The size of your group. Needed when the data have several.")]
Testing = Annotated[str | None, Option(help="staggered or non-staggered. There is no default.")]
Demands = Annotated[float | None, Option(help="Demands on the group; if staggered, scheduled tests of one component.")]
Hours = Annotated[float | None, Option(help="The group's running time.")]
QTotal = Annotated[
    str | None, Option(help="One component's failure probability or rate, or a name from 'bayes-ccf priors'.")
]
MissionTime = Annotated[float | None, Option(help="Turns rates into probabilities. In the unit of the rates.")]
Seed = Annotated[int | None, Option(help="Fixes every random stage. If left out, one is drawn and shown.")]
Draws = Annotated[int | None, Option(help="Posterior draws, over all chains.")]
Plant = Annotated[str | None, Option(help="The plant that the result is for.")]
Sheet = Annotated[str | None, Option(help="The workbook's sheet. By default, the first with a table.")]
Encoding = Annotated[str | None, Option(help="The file's code page, such as cp1250.")]
PlantColumn = Annotated[str | None, Option(help="Another column that tells populations apart.")]
Window = Annotated[
    int | None, Option(metavar="DAYS", help="Join a log's records within so many days. [default: 0, the same day]")
]
FailureMode = Annotated[str | None, Option(help="Read only the rows of this failure mode.")]
DateOrder = Annotated[str | None, Option(help="dmy, mdy or ymd, where dates such as 03/04/2019 leave it open.")]
PriorWeight = Annotated[float, Option(help="Scales what the prior is worth, and keeps its means.")]


def number(text: str, flag: str = "The option") -> float:
    """As people write it: also `10%` and `2,600`."""
    from bayes_ccf.tables.numbers import read_argument

    return read_argument(flag, text)


def scale(text: str | None) -> Any:
    """A `--q-total`: a number, or a catalogue name."""
    is_name = text is not None and text.strip()[:1].isalpha() and text.lower() not in ("nan", "inf", "infinity")
    return text if text is None or is_name else number(text, "--q-total")


def by_name(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    """From a repeated `NAME=VALUE`."""
    if wrong := [text for text in texts or () if "=" not in text]:
        raise InputError(f"{flag} takes a name and its value, such as {example}; got '{wrong[0]}'.")
    values = dict(text.rsplit("=", 1) for text in texts or ())
    if len(values) < len(texts or ()):
        raise InputError(f"{flag} has a name twice. Give each once.")
    return values


def numbers(flag: str, text: str | None) -> Any:
    """A list from `0.95,0.04,0.01`."""
    if text is None:
        return None
    try:
        return [number(piece, flag) for piece in text.replace(", ", ",").replace(" ", ",").split(",")]
    except InputError:
        raise InputError(f"{flag} takes numbers with commas between, such as 0.95,0.05; got '{text}'.") from None


@dataclass(frozen=True)
class Reading:
    """The table"""

    testing: Testing = None
    demands: Demands = None
    hours: Hours = None
    exposure: Annotated[
        str | None, Option(help="A table of demands or hours, by plant, group size, component or year.")
    ] = None
    sheet: Sheet = None
    exposure_sheet: Annotated[str | None, Option(help="The sheet of the --exposure workbook.")] = None
    encoding: Encoding = None
    decimal: Annotated[str | None, Option(help="The decimal mark, . or , where the file leaves it open.")] = None
    plant_column: PlantColumn = None
    rho_cap: Annotated[float | None, Option(help="The cap on an estimated mapping rho. [default: 0.5]")] = None
    window: Window = None
    failure_mode: FailureMode = None
    date_order: DateOrder = None
    exposure_unit: Annotated[str | None, Option(help="demands or hours, if the --exposure table gives both.")] = None

    def read(self, file: str | None, group_size: int | None = None) -> Any:
        """The evidence in the file. `group_size` is that of a table which gives none, such as a log."""
        from bayes_ccf.evidence.merging import no_evidence
        from bayes_ccf.evidence.reader import read

        if file is not None:
            return read(file, group_size=group_size, **asdict(self))
        if extra := [name for name, value in asdict(self).items() if value is not None and name != "testing"]:
            raise InputError(
                f"--{extra[0].replace('_', '-')} belongs to a table, and there is no FILE. Give one (with counts of 0, "
                "if there were no failures), or leave it out."
            )
        return no_evidence(self.testing)


@dataclass(frozen=True)
class Shape:
    """Model and prior"""

    group_size: GroupSize = None
    no_lethal: Annotated[bool, Option("--no-lethal", help="No lethal shocks, or no coherent shell.")] = False
    shells: Annotated[int | None, Option(help="Shells, the coherent one included. [default: 3]")] = None
    defence: Annotated[
        list[str] | None, Option(help="cause-alpha: CAUSE=F removes that fraction of it. Repeatable.")
    ] = None

    @property
    def options(self) -> dict[str, Any]:
        removed = {
            cause: number(part, "--defence") for cause, part in by_name("--defence", self.defence, "design=0.5").items()
        }
        return {"lethal": False if self.no_lethal else None, "shells": self.shells, "defence": removed or None}

    def model(self, name: str, prior: Any = None, prior_weight: float = 1) -> Any:
        from bayes_ccf.api.models import model_of
        from bayes_ccf.specification import specify

        return model_of(specify(name, self.group_size, prior, prior_weight, **self.options))


@dataclass(frozen=True)
class Tests:
    """Periodic tests"""

    test_interval: Annotated[
        float | None, Option(help="Hours between proof tests. Adds the average unavailability.")
    ] = None
    schedule: Annotated[
        str | None, Option(help="How they will be tested: together or staggered. [default: together]")
    ] = None
    target: Annotated[float | None, Option(help="Adds the probability that the average is below this.")] = None


@dataclass(frozen=True)
class Fitting:
    """Scale and sampling"""

    q_total: QTotal = None
    q_error_factor: Annotated[float | None, Option(help="Makes --q-total the mean of a lognormal.")] = None
    update_q_total: Annotated[bool, Option("--update-q-total", help="Update --q-total with the plant's exposure.")] = (
        False
    )
    mission_time: MissionTime = None
    impact: Annotated[str, Option(help="Uncertain events: average, hypotheses or likelihood.")] = "average"
    pooling: Annotated[str, Option(help="Over plants: complete or partial.")] = "complete"
    plant: Plant = None
    trend: Annotated[bool, Option("--trend", help="Let the rates change with time. Needs dates or years.")] = False
    at: Annotated[
        float | None, Option(metavar="YEAR", help="The year that a trend's results are for. [default: the last]")
    ] = None
    method: Annotated[str, Option(help="auto, exact, population or nuts.")] = "auto"
    draws: Draws = None
    seed: Seed = None

    @property
    def options(self) -> dict[str, Any]:
        from bayes_ccf.priors.distributions import LogNormal

        settings = asdict(self) | {"q_total": scale(self.q_total)}
        if (error_factor := settings.pop("q_error_factor")) is not None:
            if not isinstance(settings["q_total"], float):
                raise InputError("--q-error-factor needs a mean. Give --q-total a number.")
            settings["q_total"] = LogNormal(mean=settings["q_total"], error_factor=error_factor)
        return settings


@dataclass(frozen=True)
class Parameters:
    """Parameters"""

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
    common_load: Annotated[str | None, Option(help="The common load model's PT,PX,CCO,CX.")] = None

    @property
    def given(self) -> dict[str, Any]:
        stated = {key: value for key, value in asdict(self).items() if value is not None}
        lists = {
            k: numbers(f"--{k.replace('_', '-')}", v)
            for k, v in stated.items()
            if isinstance(v, str) and k != "q_total"
        }
        return stated | lists | ({} if self.q_total is None else {"q_total": scale(self.q_total)})
