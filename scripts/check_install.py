"""Check an installed wheel: the catalogue, an exact fit, both samplers and a tree.

The published tables lie in this folder.
"""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_ccf as ccf

GENERIC = {"CCF-PRIOR": "nrc-2015", "PRIOR-2005": "nrc-2005"}


def fitted(*options: str) -> Any:
    command = [Path(sys.executable).with_name("bayes-ccf"), "fit", ccf.example("pumps"), "--json", "--seed", "1"]
    command += ["--group-size", "4", "--prior", "nrc-2015", "--testing", "staggered", *options]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and all(
        line.startswith(("Warning: ", "Note: ", "Wrote ")) for line in done.stderr.splitlines()
    ), done.stderr
    return json.loads(done.stdout)


def check_further_templates(priors: dict[str, ccf.Prior]) -> None:
    """Every printed concentration is in the catalogue, and is the generic prior plus the printed counts, to 0.1%."""
    counts = pd.read_csv("inl2020_more_impact_vectors.csv").set_index(["template", "group_size"])
    counts["N1"] += counts["adjusted_independent"]
    for row in pd.read_csv("inl2020_more_alpha.csv").itertuples():
        shipped = priors[f"nrc-2020/{row.template}"].dirichlet("alpha", row.group_size).concentration[row.k - 1]
        generic = priors["nrc-2015"].dirichlet("alpha", row.group_size).concentration[row.k - 1]
        updated = generic + counts[f"N{row.k}"][row.template, row.group_size]
        np.testing.assert_allclose([shipped, updated], row.a, rtol=1e-3, err_msg=str(row))
    assert sum(name.startswith("nrc-2020/") and "alpha" in prior.parameters for name, prior in priors.items()) == 138


def main() -> None:
    assert "site-packages" in ccf.__file__, "this is a checkout, not an installed wheel"
    priors = {name: ccf.Prior.load(name) for name in ccf.list_priors()["name"]}
    for (template, size), rows in pd.read_csv("inl2020_alpha.csv").groupby(["template", "group_size"]):
        entry = priors[GENERIC.get(template, f"nrc-2020/{template}")]
        np.testing.assert_allclose(entry.dirichlet("alpha", size).concentration, rows["a"])
    check_further_templates(priors)
    for row in pd.read_csv("nureg_cr_4550_beta.csv").itertuples():
        assert priors[f"nureg-4550/{row.row_id}"].parameters["beta"].mean == row.mean

    exact = fitted("--q-total", "1e-3", "--out", "run")["parameters"]["alpha[4]"]
    assert f"{exact['mean']:.2e}" == "2.07e-03" and Path("run/report.html").exists()
    assert ccf.load("run").summary()["mean"]["alpha[4]"] == exact["mean"]
    for method in ("population", "nuts"):
        sampled = fitted("--method", method)
        error = exact["sd"] / sampled["diagnostics"]["min_ess"] ** 0.5
        assert abs(sampled["parameters"]["alpha[4]"]["mean"] - exact["mean"]) < 4 * error
    assert ccf.FaultTree.read(ccf.example("two_trains")).tops
    print(f"Python {sys.version.split()[0]}: {len(priors)} priors, an exact fit and both samplers are right.")


if __name__ == "__main__":
    main()
