"""Whole studies with their reports, against one hand-written PyMC script for a single group."""

import argparse
import json
import resource
import sys
import tempfile
from pathlib import Path

import numpy as np

from bayes_ccf import Prior
from benchmarks.tables import print_machine
from benchmarks.timing import cost

COMMAND = (sys.executable, "-m", "bayes_ccf")
RIVAL = Path(__file__).parent / "rivals" / "dirichlet.py"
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


def show(title: str, *command: object) -> None:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    found = cost(*command)
    processor = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    print(f"| {title} | {found.seconds:.1f} | {processor:.1f} | {found.megabytes:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trees", nargs="?", type=Path, help="the folder with pwr_study.toml and its tree")
    parser.add_argument("--groups", nargs="*", type=int, default=[300, 3000])
    chosen = parser.parse_args()
    print_machine()
    print("| Run | Seconds | Processor seconds | MB |\n|---|---|---|---|")
    script = (sys.executable, RIVAL, *Prior.load("nrc-2015").dirichlet("alpha", 4).concentration)
    cost(*script)  # to warm PyTensor's cache
    show("A hand-written PyMC script, one group", *script)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for count in chosen.groups:
            show(f"{count:,} groups", *COMMAND, "study", made_up(folder, count), "--seed", 1, "--out", folder / "out")
        if chosen.trees:
            show("pwr_study.toml", *COMMAND, "study", chosen.trees / "pwr_study.toml", "--seed", 1, "--out", folder)
            results = json.loads((folder / "results.json").read_text())
            print(
                f"\nFT3.TOP: {results['values']['top[FT3.TOP]']:.5e} at the means;",
                results["parameters"]["top[FT3.TOP]"],
            )


if __name__ == "__main__":
    main()
