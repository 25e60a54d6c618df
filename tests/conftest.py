import json
import sys
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

import bayes_ccf as ccf
from bayes_ccf.cli.main import run

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def _no_figure_left_open():
    """Once a test has loaded pyplot, every public plot is one of its figures."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder. A word such as @pumps is that example's path."""
    monkeypatch.chdir(tmp_path)

    def command(line, *more):
        words = [str(ccf.example(word[1:])) if word.startswith("@") else word for word in line.split()]
        return Outcome(run([*words, *map(str, more)]), *capsys.readouterr())

    return command


@pytest.fixture
def table(tmp_path):
    def written(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return written


@pytest.fixture(scope="session")
def pump_fit():
    evidence = ccf.read(ccf.example("pumps"), testing="staggered")
    return ccf.AlphaFactor(4, "nrc-2015").fit(evidence, q_total=1e-3, seed=1)


@pytest.fixture(scope="session")
def bfr_fit():
    model = ccf.BinomialFailureRate(prior=ccf.example("bfr_prior"))
    return model.fit(ccf.read(ccf.example("bfr")), mission_time=24, seed=1)


@pytest.fixture(scope="session")
def shell_fit():
    return ccf.GeneralizedBinomial(prior=ccf.example("shells_prior")).fit(ccf.read(ccf.example("shells")), seed=1)


@pytest.fixture(scope="session")
def fleet_fit():
    return ccf.AlphaFactor(prior="nrc-2015").fit(ccf.read(ccf.example("fleet")), pooling="partial", seed=1)
