"""Example tables, priors and trees, which also serve as templates."""

from pathlib import Path

from bayes_ccf.errors import check_type, unknown

_REBUILT = "Reconstructed to give INL's published impact vectors; not the plant records."
DESCRIPTIONS = {
    "pumps.csv": f"Event table: pumps that fail to start (ALL-MDP-FS). {_REBUILT}",
    "diesels.csv": f"Event table: diesels that fail to start (EPS-EDG-FS). {_REBUILT}",
    "events.csv": "Event table: a template with every column. Invented data.",
    "events.xlsx": "Event table and exposure table: a workbook template. Invented data.",
    "exposure.csv": "Exposure table: a template, which goes with events.csv. Invented data.",
    "failure_log.csv": "Failure log: three diesels, a row for each failed component. Invented data.",
    "component_exposure.csv": "Exposure table: by component, mode and year, for failure_log.csv. Invented data.",
    "by_year.csv": "Count table: a row for each year, for --trend. Invented data.",
    "hypotheses.csv": "Event table: events with hypotheses. Invented data.",
    "bfr_labelled.csv": "Event table: causes known, in 10,000 hours. Invented data.",
    "staggered.csv": "Count table: a template, with staggered tests. Invented data.",
    "sparse.csv": "Count table: Kelly and Atwood's example, as given in Gero Walter's thesis.",
    "bfr.csv": "Count table: running time, for the BFR model. Invented data.",
    "bfr_three_parameter.csv": "Count table: running time, with no lethal shocks. Invented data.",
    "shells.csv": "Count table: with n0, for the generalized binomial model. Invented data.",
    "fleet.csv": "Count table: eight plants, for --pooling partial. Invented data.",
    "groups.csv": "Count table: a plant's groups, each with its prior, for --by group. Invented data.",
    "causes.csv": "Event table: each event's cause, for the cause-alpha model. Invented data.",
    "transmitters.csv": "Count table: hidden failures of pressure transmitters, for --test-interval. Invented data.",
    "subpopulations.csv": "Subpopulation records: a template. Invented data.",
    "log_staggered.csv": "Test log: a template, with staggered tests. An illustration, not plant data.",
    "log_together.csv": "Test log: both components tested together. An illustration, not plant data.",
    "sparse_prior.toml": "Prior file: a Dirichlet on alpha.",
    "bfr_prior.toml": "Prior file: the BFR model. Invented values.",
    "shells_prior.toml": "Prior file: three shells. Invented values.",
    "two_trains.xml": "Fault tree: two trains of pumps and diesels, in Open-PSA. An invented system.",
    "two_trains_sequences.xml": "Event tree: two sequences, which go with two_trains.xml. An invented system.",
}
_OTHER_NAMES = {"xlsx": "events.xlsx", "counts": "staggered", "log": "log_staggered", "tree": "two_trains"}


def example(name: str) -> Path:
    """Give the path of an example that ships with the package. `bayes-ccf example` lists them.

    Parameters
    ----------
    name : str
        The example's file name. The suffix may be left out.

    Returns
    -------
    Path

    Examples
    --------
    >>> ccf.example("failure_log").name
    'failure_log.csv'
    """
    check_type("The example's name", name, str, 'text, such as "pumps"')
    wanted = _OTHER_NAMES.get(name.lower(), name.lower())
    for file in DESCRIPTIONS:
        if wanted.replace("-", "_") in (file, Path(file).stem):
            return Path(__file__).parent / file
    raise unknown("example", name, (file.removesuffix(".csv") for file in DESCRIPTIONS))
