"""Whole plants: their published values, the error of folding, and the time that they take.

The folder holds, from OpenPRA's generic-pwr-model, generic_pwr/*.JSInp; generic_pwr_values.csv, with each event tree's
`saphire_frequency` and `exact_frequency`; generic_pwr_study.toml, a study on those files; and, from OpenPRA's
generic-mhtgr-model, mhtgr/saphire/MHTGR.MARD.
"""

import argparse
import csv
import json
import sys
import tempfile
import time
import tomllib
import warnings
from pathlib import Path

import numpy as np

import bayes_ccf as ccf
from bayes_ccf.trees import solution
from bayes_ccf.trees.compiled import CompiledTree, compile_tree
from bayes_ccf.trees.expressions import probabilities
from bayes_ccf.trees.formats.reading import read_model
from bayes_ccf.trees.groups import Group, shuffled
from bayes_ccf.trees.model import LogicModel
from bayes_ccf.trees.quantify import as_written, point_values, quantify
from benchmarks.tables import print_machine, print_table
from benchmarks.trees import run

DRAWS = 10_000
CUT_OFF = 1e-12
STUDY = "generic_pwr_study.toml"
CHECKED_IN_EVERY_DRAW = ("TRANS", "LOOPWR", "EQK-BIN3", "SLOCA")


def _pwr(public: Path) -> LogicModel:
    return read_model([public / "generic_pwr" / "*.JSInp"])


def _with_groups(public: Path, count: int, event_trees: tuple[str, ...] = ()) -> tuple[CompiledTree, list[Group]]:
    """The generic PWR with the study's groups, each at the probability that the model gives its members."""
    model = _pwr(public)
    in_model = probabilities(model)
    study = tomllib.loads((public / STUDY).read_text())
    groups = []
    for entry in study["group"]:
        members = tuple(entry["members"])
        alpha = ccf.AlphaFactor(len(members), entry["prior"])
        fit = alpha.fit(testing=study["defaults"]["testing"], q_total=in_model[members[0]], draws=count, seed=1).record
        outcomes = fit.exactly(), fit.failure_chance(), fit.exactly_at_means()
        groups.append(Group(entry["name"], members, *outcomes, (entry["replaces"],)))
    groups = shuffled(groups, count, seed=1)
    sequences = [name for name in model.sequences if name.partition(".")[0] in event_trees]
    return compile_tree(model, sequences, groups), groups


def values(public: Path) -> None:
    """Each event tree's exact value and cut-set bound, beside the published ones."""
    tops = quantify(compile_tree(_pwr(public)), seed=1, details=False, cut_off=CUT_OFF).tops
    known = {
        row["event_tree"]: row for row in csv.DictReader((public / "generic_pwr_values.csv").read_text().splitlines())
    }
    exact = {name: float(row["exact_frequency"]) for name, row in known.items()}
    saphire = {name: float(row["saphire_frequency"]) for name, row in known.items()}
    exact["TOTAL"] = sum(exact.values())
    saphire["TOTAL"] = sum(saphire.values())
    rows = [
        (
            name,
            f"{tops[name].point:.5e}",
            f"{tops[name].point / exact[name] - 1:.1e}",
            f"{tops[name].cut_set_bound:.3e}",
            f"{(tops[name].cut_set_bound or 0) / saphire[name]:.4f}",
        )
        for name in exact
    ]
    columns = ("Event tree", "Exact", "Off the known value by", f"Bound at {CUT_OFF:g}", "Over SAPHIRE's")
    print_table("The generic PWR, a year", columns, rows)


def mhtgr(public: Path) -> None:
    """The bound of each sequence of the gas-cooled reactor, over the one that SAPHIRE stored in its files."""
    model = read_model([public / "mhtgr" / "saphire" / "MHTGR.MARD"])
    published = {name: value for name, value in model.published.items() if value and model.kind(name) == "sequence"}
    ratios: dict[str, list[float]] = {}
    for name, top in quantify(
        compile_tree(model, list(published)), seed=1, details=False, cut_off=CUT_OFF
    ).tops.items():
        ratios.setdefault(top.event_tree, []).append((top.cut_set_bound or 0) / published[name])
    rows = [(tree, len(of_tree), f"{min(of_tree):.4f}", f"{max(of_tree):.4f}") for tree, of_tree in ratios.items()]
    print_table("The gas-cooled reactor: the bound over SAPHIRE's", ("Event tree", "Sequences", "Least", "Most"), rows)


def folding(public: Path) -> None:
    """The error that folding states, and the true one in every draw of every sequence of some event trees."""
    tree, groups = _with_groups(public, DRAWS, CHECKED_IN_EVERY_DRAW)
    usual_limit = solution.MOST_EXACT_WORK
    rows = []
    for name in CHECKED_IN_EVERY_DRAW:
        one = tree.only([top for top in tree.tops if top.partition(".")[0] == name])
        solution.MOST_EXACT_WORK = 0
        folded = quantify(one, groups, seed=1, details=False)
        solution.MOST_EXACT_WORK = sys.maxsize
        exact = quantify(one, groups, seed=1, details=False).tops
        errors = [np.abs(folded.tops[top].draws / exact[top].draws - 1).max() for top in exact if exact[top].point]
        rows.append((name, f"{folded.folding_error:.1e}", f"{max(errors):.1e}"))
    solution.MOST_EXACT_WORK = usual_limit
    print_table(f"Folding, over {DRAWS:,} draws", ("Event tree", "Error stated", "Largest error"), rows)


def point(public: Path) -> None:
    """The study's point value alone, and the model's own beside it. `speed` runs this as a process."""
    tree, groups = _with_groups(public, 16)
    print(json.dumps({"point": point_values(tree, groups)["TOTAL"], "original": as_written(tree)["TOTAL"]}))


def draws(public: Path) -> None:
    """The same, and the draws of every top, with the tables of every sum."""
    tree, groups = _with_groups(public, DRAWS)
    total = quantify(tree, groups, seed=1).tops["TOTAL"]
    print(json.dumps({"mean": total.draws.mean(), "original": as_written(tree)["TOTAL"]}))


def speed(public: Path) -> None:
    """Whole processes, imports included."""
    with tempfile.TemporaryDirectory() as scratch:
        commands = {
            "the model as it came, with importance and cut sets": ("bayes_ccf", "tree", public / "generic_pwr/*.JSInp"),
            "the study's point value alone": ("benchmarks.plant", public, "point"),
            f"the same, and {DRAWS:,} draws with all the tables": ("benchmarks.plant", public, "draws"),
            f"the study: {DRAWS:,} draws, sensitivity cases, report and files to import": (
                *("bayes_ccf", "study", public / STUDY),
                *("--seed", 1, "--draws", DRAWS, "--out", scratch),
            ),
        }
        rows = []
        for title, command in commands.items():
            started = time.perf_counter()
            done = run(sys.executable, "-m", *command)
            if done.status:
                sys.exit(done.out)
            rows.append((title, f"{time.perf_counter() - started:.0f} s", done.cost))
        results = json.loads(Path(scratch, "results.json").read_text())
    print_table("The generic PWR", ("Work", "On the clock", "CPU time and memory"), rows)
    figures = {"point": results["values"]["top[TOTAL]"], **results["parameters"]["top[TOTAL]"]}
    print_table("The study's total, a year", tuple(figures), [[f"{value:.6e}" for value in figures.values()]])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (values, mhtgr, folding, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    chosen = parser.parse_args()
    warnings.simplefilter("ignore", ccf.CCFWarning)
    stages = {stage.__name__: stage for stage in (point, draws)}
    if chosen.parts[0] in stages:
        stages[chosen.parts[0]](chosen.folder)
    else:
        print_machine()
        for name in chosen.parts:
            parts[name](chosen.folder)
