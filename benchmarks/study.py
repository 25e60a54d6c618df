"""Whole studies with their reports: against one hand-written PyMC script, and from a failure log against counts."""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np

from bayes_ccf import Prior
from benchmarks.tables import print_machine, print_table
from benchmarks.timing import COMMAND, HEADER, Cost, beside, cold, warm

PRIORS = ("nrc-2015", "nrc-2020/ALL-MDP-FS", "nrc-2020/EPS-EDG-FS", "nrc-2020/ALL-MOV-CC")
HEAD = ["format = 1", "[defaults]", 'testing = "staggered"']
LOG_GROUPS = 300
SHARES = np.array([0.97, 0.02, 0.007, 0.003])
"""Of the made-up events in which 1, 2, 3 and 4 fail."""
FIRST_DAY = np.datetime64("1985-01-01")
DAYS = 14_600


def made_up(folder: Path, count: int) -> Path:
    """Conjugate groups of 2 to 4. Two in three have counts and demands, and the rest are generic."""
    rng = np.random.default_rng(1)
    rows = ["group,group_size,n1,n2,n3,n4,demands"]
    lines = list(HEAD)
    for number in range(count):
        size = int(rng.integers(2, 5))
        lines += _group_head(number)
        if number % 3:
            rows.append(_count_row(number, rng.poisson([12, 0.5, 0.2, 0.1][:size]), int(rng.integers(2000, 9000))))
            lines += [f'data = "counts{count}.csv"', 'by = "group"']
        else:
            lines += [f"group_size = {size}", 'q_total = "nrc-2020/MDP-FTS-NS"']
    _write(folder / f"counts{count}.csv", rows)
    return _write(folder / f"study{count}.toml", lines)


def made_up_log(folder: Path, records: int) -> tuple[Path, Path]:
    """One study from a log of about so many records over 40 years, and the same study from a table of counts."""
    rng = np.random.default_rng(1)
    log = ["id,date,component,failure_mode"]
    exposure = ["component,failure_mode,demands"]
    counts = ["group,group_size,n1,n2,n3,n4,demands"]
    from_log = [*HEAD, "[records]", f'failures = "log{records}.csv"', f'exposure = "exposure{records}.csv"']
    from_counts = [*HEAD, f'data = "totals{records}.csv"', 'by = "group"']
    for number in range(LOG_GROUPS):
        size = int(rng.integers(2, 5))
        components = [f"G{number}-{train}" for train in "ABCD"[:size]]
        shares = SHARES[:size] / SHARES[:size].sum()
        events = round(records / LOG_GROUPS / (shares @ np.arange(1, size + 1)))
        failed = rng.choice(size, events, p=shares) + 1
        for day, how_many in zip(FIRST_DAY + np.sort(rng.choice(DAYS, events, replace=False)), failed):
            for index in rng.permutation(size)[:how_many]:
                log.append(f"WO-{len(log)},{day},{components[index]},FTS")
        demands = 200 * events
        exposure += [f"{component},FTS,{demands}" for component in components]
        prompted = (size - 1) * events
        counts.append(_count_row(number, np.bincount(failed, minlength=size + 1)[1:], size * demands - prompted))
        from_log += [*_group_head(number), f"components = {json.dumps(components)}", 'failure_mode = "FTS"']
        from_counts += _group_head(number)
    for name, rows in {"log": log, "exposure": exposure, "totals": counts}.items():
        _write(folder / f"{name}{records}.csv", rows)
    return _write(folder / f"log{records}.toml", from_log), _write(folder / f"totals{records}.toml", from_counts)


def _group_head(number: int) -> list[str]:
    return ["[[group]]", f'name = "G{number}"', f'prior = "{PRIORS[number % len(PRIORS)]}"']


def _count_row(number: int, counts: np.ndarray, demands: int) -> str:
    cells = [*map(str, counts), *[""] * (4 - len(counts))]
    return f"G{number},{len(counts)},{','.join(cells)},{demands}"


def _write(path: Path, lines: list[str]) -> Path:
    path.write_text("\n".join(lines))
    return path


def _cost(study: Path, out: Path) -> Cost:
    return cold(*COMMAND, "study", study, "--seed", 1, "--out", out)


def many_groups(folder: Path, counts: list[int], trees: Path | None) -> None:
    script = warm("dirichlet.py", *Prior.load("nrc-2015").dirichlet("alpha", 4).concentration, repeats=3)
    studies = {f"{count:,} groups": made_up(folder, count) for count in counts}
    if trees:
        studies["pwr_study.toml"] = trees / "pwr_study.toml"
    rows = [beside(work, _cost(path, folder / "out"), script) for work, path in studies.items()]
    print_table("Studies with all their files (the script fits alpha for one group)", HEADER, rows)
    if trees:
        results = json.loads((folder / "out/results.json").read_text())
        print(
            f"\nFT3.TOP: {results['values']['top[FT3.TOP]']:.5e} at the means;", results["parameters"]["top[FT3.TOP]"]
        )


def long_logs(folder: Path, lengths: list[int]) -> None:
    rows = []
    for records in lengths:
        from_log, from_counts = (_cost(path, folder / path.stem) for path in made_up_log(folder, records))
        rows.append((f"{records:,}", from_log, from_counts, f"{from_log.seconds / from_counts.seconds:.2f}"))
    header = ("Records", "From the log", "From count tables", "Ratio")
    print_table(f"A study of {LOG_GROUPS} groups with all its files", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trees", nargs="?", type=Path, help="the folder with pwr_study.toml and its tree")
    parser.add_argument("--groups", nargs="*", type=int, default=[300, 3000])
    parser.add_argument("--records", nargs="*", type=int, default=[10_000, 100_000])
    chosen = parser.parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as name:
        if chosen.groups or chosen.trees:
            many_groups(Path(name), chosen.groups, chosen.trees)
        if chosen.records:
            long_logs(Path(name), chosen.records)


if __name__ == "__main__":
    main()
