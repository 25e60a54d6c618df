"""Whole studies with their reports, against one hand-written PyMC script for a single group."""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np

from bayes_ccf import Prior
from benchmarks.tables import print_machine, print_table
from benchmarks.timing import COMMAND, HEADER, beside, cold, warm

PRIORS = ("nrc-2015", "nrc-2020/ALL-MDP-FS", "nrc-2020/EPS-EDG-FS", "nrc-2020/ALL-MOV-CC")


def made_up(folder: Path, count: int) -> Path:
    """Conjugate groups of 2 to 4. Two in three have counts and demands, and the rest are generic."""
    rng, rows = np.random.default_rng(1), ["group,group_size,n1,n2,n3,n4,demands"]
    lines = ["format = 1", "[defaults]", 'testing = "staggered"']
    for number in range(count):
        size = int(rng.integers(2, 5))
        lines += ["[[group]]", f'name = "G{number}"', f'prior = "{PRIORS[number % len(PRIORS)]}"']
        if number % 3:
            counts = [*map(str, rng.poisson([12, 0.5, 0.2, 0.1][:size])), *[""] * (4 - size)]
            rows.append(f"G{number},{size},{','.join(counts)},{rng.integers(2000, 9000)}")
            lines += [f'data = "counts{count}.csv"', 'by = "group"']
        else:
            lines += [f"group_size = {size}", 'q_total = "nrc-2020/MDP-FTS-NS"']
    (folder / f"counts{count}.csv").write_text("\n".join(rows))
    (path := folder / f"study{count}.toml").write_text("\n".join(lines))
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trees", nargs="?", type=Path, help="the folder with pwr_study.toml and its tree")
    parser.add_argument("--groups", nargs="*", type=int, default=[300, 3000])
    chosen = parser.parse_args()
    print_machine()
    script = warm("dirichlet.py", *Prior.load("nrc-2015").dirichlet("alpha", 4).concentration, repeats=3)
    with tempfile.TemporaryDirectory() as name:
        out = Path(name) / "out"
        studies = {f"{count:,} groups": made_up(out.parent, count) for count in chosen.groups}
        studies |= {"pwr_study.toml": chosen.trees / "pwr_study.toml"} if chosen.trees else {}
        costs = {work: cold(*COMMAND, "study", path, "--seed", 1, "--out", out) for work, path in studies.items()}
        rows = [beside(work, ours, script) for work, ours in costs.items()]
        print_table("Studies with all their files (the script fits alpha for one group)", HEADER, rows)
        if chosen.trees:
            results = json.loads((out / "results.json").read_text())
            point, summary = (results[part]["top[FT3.TOP]"] for part in ("values", "parameters"))
            print(f"\nFT3.TOP: {point:.5e} at the means;", summary)


if __name__ == "__main__":
    main()
