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
        line.startswith(("Warning: ", "Wrote ")) for line in done.stderr.splitlines()
    ), done.stderr
    return json.loads(done.stdout)


def main() -> None:
    assert "site-packages" in ccf.__file__, "this is a checkout, not an installed wheel"
    priors = {name: ccf.Prior.load(name) for name in ccf.list_priors()["name"]}
    for (template, size), rows in pd.read_csv("inl2020_alpha.csv").groupby(["template", "group_size"]):
        entry = priors[GENERIC.get(template, f"nrc-2020/{template}")]
        np.testing.assert_allclose(entry.dirichlet("alpha", size).concentration, rows["a"])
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
