"""Public fault trees: their known values, and the time beside SCRAM's.

The folder holds aralia/*.xml and aralia/published.csv, from OpenPRA's aralia-fault-tree-dataset; pwr_transient.xml,
from its generic-pwr-model; and pwr_study.toml, whose groups name their members, priors and what they replace.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
import time
import tomllib
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from lxml import etree

import bayes_ccf as ccf
from bayes_ccf.trees.formats.reading import read_model
from benchmarks.tables import print_machine, print_table

DRAWS = 10_000
AFW = "FT3.TOP"
# The set's value for das9204 is wrong: SCRAM gives this one.
CORRECTED = {"das9204": "2.16942E-11"}
PWR = {AFW: 2.66769e-5, "FT57.G250": 1.1197e-3, "FT56.G251": 2.10554e-3, "FT4.G4": 2.00638e-2}

# A child's peak memory starts at its parent's, so a small process stands between.
_WATCHER = """
import resource, subprocess, sys
status = subprocess.run(sys.argv[1:]).returncode
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print("\\n", status, used.ru_utime + used.ru_stime, used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
"""


class Run(NamedTuple):
    out: str
    status: int
    seconds: float
    megabytes: float

    @property
    def cost(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:,.0f} MB"


def run(*command: object) -> Run:
    """A whole process, with its CPU time."""
    done = subprocess.run([sys.executable, "-c", _WATCHER, *map(str, command)], capture_output=True, text=True)
    out, _, last = done.stdout.rstrip().rpartition("\n")
    status, seconds, megabytes = last.split()
    if int(status) not in (0, 2):
        sys.exit(done.stderr)
    return Run(out or done.stderr, int(status), float(seconds), float(megabytes))


def tree(*arguments: object) -> Run:
    return run(sys.executable, "-m", "bayes_ccf", "tree", *arguments, "--seed", 1, "--json")


def aralia(public: Path, scratch: Path) -> None:
    rows = []
    for known in csv.DictReader((public / "aralia" / "published.csv").read_text().splitlines()):
        name, done = known["tree"], tree(public / "aralia" / f"{known['tree']}.xml")
        expected = CORRECTED.get(name, known["top_probability"])
        value = "refused" if done.status else f"{next(iter(json.loads(done.out)['values'].values())):.5E}"
        rows.append((name, expected or "none", value, "yes" if value == expected else "no", done.cost))
    print_table("Aralia, with importance and ten cut sets", ("Tree", "Known", "Found", "Same", "Cost"), rows)


def pwr_groups(public: Path, draws: int) -> list[tuple[dict[str, Any], ccf.Fit]]:
    study = tomllib.loads((public / "pwr_study.toml").read_text())
    events = ccf.FaultTree.read(public / "pwr_transient.xml").basic_events().set_index("label")["probability"]
    groups = []
    for group in study["group"]:
        model = ccf.AlphaFactor(len(group["members"]), group["prior"])
        q_total = group.get("q_total", events[group["members"][0]])
        groups.append((group, model.fit(testing=study["defaults"]["testing"], q_total=q_total, draws=draws, seed=1)))
    return groups


def pwr(public: Path, scratch: Path) -> None:
    plain = ccf.FaultTree.read(public / "pwr_transient.xml")
    points = plain.quantify(list(PWR)).summary()["point"]
    rows = [(name, f"{known:.6g}", f"{points[f'top[{name}]']:.6g}") for name, known in PWR.items()]
    for group, fit in pwr_groups(public, 100_000):
        plain = plain.with_group(fit, group["members"], group["replaces"], name=group["name"])
    with_groups = plain.quantify(AFW, seed=1).summary().iloc[0]
    known = {"point": 2.56406e-5, "mean": 2.564e-5, "p05": 2.397e-5, "p50": 2.518e-5, "p95": 2.893e-5}
    rows += [
        (f"{AFW} with nine groups: {name}", f"{value:.6g}", f"{with_groups[name]:.6g}") for name, value in known.items()
    ]
    print_table("The generic PWR", ("Top", "Known", "Found"), rows)


def for_scram(public: Path, scratch: Path, groups: list[tuple[dict[str, Any], ccf.Fit]]) -> list[Path]:
    """The gates under the top alone, with the groups exported."""
    model = read_model([public / "pwr_transient.xml"])
    root = etree.parse(public / "pwr_transient.xml").getroot()
    needed, waiting = set(), [AFW]
    while waiting:
        if (name := waiting.pop()) not in needed and (body := model.gates[name].body):
            needed.add(name)
            waiting += body.references("gate")
    tree_name = AFW.partition(".")[0]
    for part in list(root):
        if part.tag != "model-data" and part.get("name") != tree_name:
            root.remove(part)
    for gate in root.findall(".//define-gate"):
        if f"{tree_name}.{gate.get('name')}" not in needed:
            gate.getparent().remove(gate)
    files = [scratch / "afw.xml"]
    for number, (group, fit) in enumerate(groups):
        members = [model.basic_event(word) for word in group["members"]]
        files.append(scratch / f"group{number}.xml")
        fit.export(files[-1], members=members, name=f"group{number}")
        for member in members:
            root.find("model-data").remove(root.find(f".//define-basic-event[@name='{member}']"))
        root.find(f".//define-basic-event[@name='{model.basic_event(group['replaces'])}']/float").set("value", "0")
    etree.ElementTree(root).write(files[0])
    return files


def scram(public: Path, scratch: Path) -> None:
    groups, options = pwr_groups(public, DRAWS), []
    for number, (group, fit) in enumerate(groups):
        fit.save(scratch / f"group{number}.nc")
        options += ["--group", f"{scratch}/group{number}.nc={','.join(group['members'])}"]
        options += ["--replaces", group["replaces"]]
    files, report = for_scram(public, scratch, groups), scratch / "report.xml"
    rows = []
    for title, done in (
        ("bayes-ccf, from saved fits", tree(public / "pwr_transient.xml", "--top", AFW, "--draws", DRAWS, *options)),
        ("bayes-ccf, from the files that SCRAM gets", tree(*files, "--draws", DRAWS)),
    ):
        results = json.loads(done.out)
        point, mean = results["values"][f"top[{AFW}]"], results["parameters"][f"top[{AFW}]"]["mean"]
        rows.append((title, f"{point:.6g}", f"{mean:.4g}", done.cost))
    print_table(f"{DRAWS:,} draws through {AFW} with nine groups", ("Program", "Point", "Mean", "Cost"), rows)
    rows = []
    for trials in (1, 101):  # its time is linear in the trials
        uncertainty = ("--uncertainty", 1, "--num-trials", trials, "--seed", 1)
        done = run("scram", "--bdd", "--ccf", 1, "--probability", 1, "-l", 1, *uncertainty, *files, "-o", report)
        parsed = etree.parse(report)
        seconds = float(parsed.findtext(".//calculation-time/uncertainty"))
        rows.append((trials, parsed.find(".//sum-of-products").get("probability"), f"{seconds:.1f} s", done.cost))
    print_table("SCRAM, with cut sets of order 1 only", ("Trials", "Point", "The trials alone", "Cost"), rows)


def large(public: Path, scratch: Path) -> None:
    rows = []
    for size in (8, 16, 32):
        members = [f"M{number}" for number in range(size)]
        trains = "".join(f'<or><event name="{name}"/><event name="S{name}"/></or>' for name in members)
        names = [kind + name for name in members for kind in ("", "S")]
        defined = "".join(
            f'<define-basic-event name="{name}"><float value="1e-3"/></define-basic-event>' for name in names
        )
        gate = f'<define-gate name="TOP"><atleast min="{size * 3 // 4}">{trains}</atleast></define-gate>'
        path = scratch / "large.xml"
        path.write_text(f'<opsa-mef><define-fault-tree name="T">{gate}{defined}</define-fault-tree></opsa-mef>')
        fit = ccf.AlphaFactor(size, "nrc-2015").fit(testing="staggered", q_total=1e-3, draws=DRAWS, seed=1)
        started = time.process_time()
        ccf.FaultTree.read(path).with_group(fit, members).quantify(seed=1)
        rows.append((size, f"{time.process_time() - started:.1f} s"))
    print_table(f"Three quarters of m trains fail, each with a member: {DRAWS:,} draws", ("m", "CPU time"), rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (pwr, large, scram, aralia)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    chosen = parser.parse_args()
    warnings.simplefilter("ignore", ccf.CCFWarning)
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        for name in chosen.parts:
            parts[name](chosen.folder, Path(folder))
