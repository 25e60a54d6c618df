import subprocess
import sys

import pandas as pd
import pytest

import bayes_ccf as ccf
from bayes_ccf.examples import DESCRIPTIONS
from bayes_ccf.models.table import COMPARED as MODELS
from tests.support import near


def test_the_json_of_a_fit(cli):
    found = cli("fit @pumps --group-size 4 --prior nrc-2015 --testing staggered --q-total 1e-3 --json").json
    assert list(found) == ["format", "parameters", "diagnostics", "warnings"]
    assert list(found["parameters"]["alpha[2]"]) == ["mean", "sd", "p05", "p50", "p95", "mle"]
    assert found["parameters"]["alpha[4]"]["mean"] == near(2.07e-3, 0.003)
    assert {"ok", "method", "divergences", "min_ess", "max_r_hat"} <= set(found["diagnostics"])
    bases = {label.partition("[")[0] for label in found["parameters"]}
    assert {"n", "alpha", "alpha_non_staggered", "beta", "mgl", "rho", "Q", "Q_total", "at_least"} <= bases


def test_what_is_undefined_is_null(cli, table):
    found = cli("fit --json", table("group_size,n1,n2\n2,0,0")).json["parameters"]["alpha[2]"]
    assert found["mle"] is None and found["mean"] == near(0.4685 / (22.41 + 0.4685))


def test_an_exact_fit_imports_neither_pymc_nor_matplotlib():
    command = [sys.executable, "-X", "importtime", "-m", "bayes_ccf", "fit", ccf.example("staggered")]
    done = subprocess.run(command, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "alpha[4]" in done.stdout and "pandas" in imported
    assert not imported & {"pymc", "pytensor", "matplotlib", "numba", "nutpie", "arviz", "arviz_stats"}


def test_impact_shows_each_events_part(cli):
    found = cli("impact @pumps --group-size 4 --json").json
    for label, total in found["values"].items():
        assert sum(event[label] for event in found["events"]) == near(total)
    assert "Total: n[1] =" in cli("impact @pumps --group-size 4").out


def test_mle_prints_intervals(cli):
    assert "with 90% confidence intervals" in cli("mle @sparse").out


@pytest.mark.parametrize("model", MODELS)
def test_every_model_has_a_maximum_likelihood(cli, model):
    found = cli(f"mle @shells --model {model} --json").json["values"]
    if model == "generalized-binomial":  # four parameters reproduce the four counts
        assert [found[f"at_least[{k}]"] for k in range(1, 5)] == near([1e-2, 7e-4, 3e-4, 1e-4], 1e-5)
    else:
        assert found["Q_total"] == near((93 + 2 * 4 + 3 * 2 + 4) / 40_000, 1e-5)


def test_quantify_from_points_and_from_a_fit(cli):
    stated = "quantify --alpha 0.95,0.04,0.01 --q-total 0.001 --testing staggered"
    assert cli(f"{stated} --failed 1 --json").json["values"]["at_least[3]"] == near(0.01005954)
    assert cli("quantify --beta 0.1 --group-size 3 --q-total 0.01 --json").json["values"]["Q[3]"] == near(1e-3)
    assert cli("quantify --mgl 0.1,0.3 --q-total 0.01 --json").json["values"]["Q[2]"] == near(3.5e-4)
    fit = ccf.AlphaFactor().fit(ccf.read(ccf.example("staggered")), seed=1)
    fit.save("fit.nc")
    assert cli("quantify fit.nc --failed 1 --json").json["values"] == near(fit.system(1)["mean"].to_dict())


SIMULATED = {
    "alpha": ("--alpha 0.9,0.07,0.03 --q-total 0.01", "alpha[2]", 0.07),
    "beta": ("--beta 0.1 --group-size 3 --q-total 0.01", "beta", 0.1),
    "mgl": ("--mgl 0.1,0.4 --q-total 0.01", "mgl[3]", 0.4),
    "rho": ("--rho 1,0.2,0.05 --q-total 0.01", "rho[3]", 0.05),
    "basic-parameter": ("--q 0.01,0.001,0.002", "Q[2]", 0.001),
    "bfr": ("--lambda 0.01 --mu 0.005 --p 0.4 --omega 0.001 --group-size 5", "p", 0.4),
    "generalized-binomial": ("--shell-weight 0.001,0.02 --shell-p 1,0.3,0.01 --group-size 5", "shell_p[1]", 0.3),
}


@pytest.mark.parametrize("testing", ["staggered", "non-staggered"])
@pytest.mark.parametrize("model", SIMULATED)
def test_simulated_tables_read_back_to_their_parameters(cli, model, testing):
    parameters, label, truth = SIMULATED[model]
    cli(f"simulate --model {model} {parameters} --demands 1000000000 --testing {testing} --seed 1 --out data.csv")
    assert "simulated" in pd.read_csv("data.csv")["note"][0]
    assert cli(f"mle data.csv --model {model} --json").json["values"][label] == near(truth, 0.03)


def test_the_catalogue_is_searched_and_shown(cli):
    assert "nrc-2020/EPS-EDG-FS" in cli("priors diesel").out and "MDP" not in cli("priors diesel").out
    assert "second-hand" in cli("priors nrc-2020/eps-edg-fs").out
    assert len(cli("priors nrc-2020 --json").json["priors"]) == 248


def test_a_prior_is_made_used_and_updated(cli):
    assert cli("make-prior --means 0.95,0.03,0.015,0.005 --strength 10 --out mine.toml").status == 0
    assert cli("fit @sparse --prior mine.toml --save-prior next.toml").status == 0
    assert ccf.Prior.load("next.toml").parameters["alpha"].concentration == near((44.5, 1.3, 0.15, 0.05))


@pytest.mark.parametrize("name", [name for name in DESCRIPTIONS if name.endswith(("csv", "toml"))])
def test_every_example_prints(cli, name):
    assert cli(f"example {name}").out == ccf.example(name).read_text(encoding="utf-8") and name in cli("example").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit missing.csv", "missing.csv: cannot be read"),
        ("fit @pumps", "--group-size"),
        ("fit @pumps --group-size 4 --demands 9000", "--testing"),
        ("fit @pumps --group-size 4 --q-total 1e-3", "--testing"),
        ("fit @sparse --model mgl", "--testing"),
        ("fit @staggered --testing non-staggered", "Make them agree"),
        ("fit @pumps --group-size 3 --prior @sparse_prior", "for group size 3; it has 4"),
        ("fit @pumps --group-size 12 --prior @sparse_prior", "it has 4"),
        ("fit @pumps --group-size 65", "64"),
        ("fit @sparse --prior nrc-2020/EPS-EDG-SF", "Did you mean 'nrc-2020/EPS-EDG-F"),
        ("fit @sparse --prior @bfr_prior", "does not take"),
        ("fit @sparse --model alfa", "Did you mean 'alpha'"),
        ("fit @sparse --model bfr", "needs an exposure"),
        ("fit @sparse --shells 2", "no option --shells"),
        ("fit @sparse --prior-weight 0", "prior weight"),
        ("fit @sparse --testing staggered --q-total nan", "Q_total"),
        ("fit @bfr --model bfr --method exact", "no exact posterior"),
        ("fit @fleet --plant Ash", "Known: Alder, Birch"),
        ("fit @sparse --pooling partial", "needs at least two"),
        ("fit @groups --by system", "Unknown column 'system'"),
        ("sensitivity @staggered --quantity alpha[9]", "Unknown quantity"),
        ("sensitivity @staggered --sweep p.a=1,2", "Unknown parameter of this prior"),
        ("quantify --alpha 0.9,0.2 --testing staggered", "sum to 1"),
        ("quantify --alpha 0.9,0.1 --q-total 0.01", "--testing"),
        ("simulate --alpha 0.9,0.1", "--demands"),
        ("report @pumps", "not a saved fit"),
        ("example pumsp", "Did you mean 'pumps'"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, line, message):
    found = cli(line)
    assert (found.status, found.out, found.err.count("\n")) == (2, "", 1) and message in found.err
