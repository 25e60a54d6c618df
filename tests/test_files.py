"""Nothing is lost: not an input, not on a full disk, and not at a signal."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

import bayes_ccf as ccf
from bayes_ccf import files
from bayes_ccf.output.sheets import write_workbook
from tests.study_support import run_study, write_study

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
COUNTS = "group_size,n1,n2\n2,30,2\n"
FIT = "--testing staggered --demands 900 --draws 100"
NAMES = ("a", "b", "c")


def content(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def write_all(folder, text):
    with files.together():
        for name in NAMES:
            files.write_text(folder / name, text)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("impact d.csv --out d.csv", "d.csv"),
        ("impact d.csv --out ./w/../d.csv", "d.csv"),
        (f"fit d.csv {FIT} --save-prior d.csv", "d.csv"),
        ("fit w/summary.csv --by group --draws 100 --out w", "summary.csv"),
    ],
)
def test_a_command_never_replaces_what_it_has_read(cli, tmp_path, line, name):
    (tmp_path / "w").mkdir()
    (tmp_path / "d.csv").write_text(COUNTS)
    (tmp_path / "w/summary.csv").write_text("group,group_size,n1,n2\npumps,2,30,2\n")
    before = content(tmp_path)
    outcome = cli(line)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert f"{name} is an input of this command" in outcome.err
    assert content(tmp_path) == before


def test_a_prior_that_is_updated_in_place_is_kept_beside_it(cli, tmp_path):
    (tmp_path / "d.csv").write_text(COUNTS)
    ccf.Prior.from_means([0.95, 0.05]).save(tmp_path / "p.toml")
    for step in (1, 2):
        before = (tmp_path / "p.toml").read_bytes()
        assert cli(f"fit d.csv {FIT} --prior p.toml --save-prior p.toml").status == 0
        assert (tmp_path / f"p.{step}.toml").read_bytes() == before != (tmp_path / "p.toml").read_bytes()


@posix_only
def test_an_input_is_known_through_a_link_and_when_it_is_read_after_the_write(tmp_path):
    (tmp_path / "d.csv").write_text(COUNTS)
    (tmp_path / "link.csv").symlink_to("d.csv")
    with pytest.raises(ccf.InputError, match="d.csv is an input"), files.one_command():
        files.write_text(tmp_path / "d.csv", "lost")
        files.read_bytes(tmp_path / "link.csv")
    assert content(tmp_path) == dict.fromkeys(("d.csv", "link.csv"), COUNTS.encode())


def test_two_results_cannot_share_a_file(tmp_path):
    with pytest.raises(ccf.InputError, match="two results"), files.together():
        files.write_text(tmp_path / "a", "one")
        files.write_text(tmp_path / "a", "two")
    assert not content(tmp_path)


def test_a_study_replaces_only_the_model_that_it_wrote(cli, tmp_path):
    write_study(tmp_path, {"pumps": {"group_size": 2, "q_total": 1e-3}})
    line = "study study.toml --draws 100 --out out"
    assert cli(line).status == cli(line).status == 0
    model = tmp_path / "out/model.xml"
    files.keep_foreign(model)
    model.write_text(model.read_text() + "<!-- my change -->")
    for _ in ("edited", "with no record of it"):
        before = content(tmp_path)
        outcome = cli(line)
        assert outcome.status == 2 and "model.xml is not as a study left it" in outcome.err
        assert content(tmp_path) == before
        for name in ("results.json", "basic_events.csv"):
            (tmp_path / "out" / name).unlink(missing_ok=True)
    shutil.copy(ccf.example("two_trains"), model)
    with pytest.raises(ccf.InputError, match="not written by bayes-ccf"):
        files.keep_foreign(model)


def test_groups_get_file_names_that_windows_takes(tmp_path):
    groups = dict.fromkeys(("CON", "aux", "Com1", "a/b", "A:B", "console"), {"group_size": 2})
    run_study(tmp_path, groups, draws=20).save(tmp_path / "out", save_fits=True)
    saved = json.loads((tmp_path / "out/results.json").read_text())["fits"]
    assert [Path(saved[name]).stem for name in groups] == ["CON_", "aux_", "Com1_", "a-b-2", "A-B", "console"]


@contextmanager
def room_for(size):
    """No file may grow beyond this size, which a writer meets as it would a full disk."""
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@posix_only
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(("size", "rows"), [(0, 0), (300, 0), (3000, 0), (0, 2000), (300, 2000), (50_000, 2000)])
def test_a_full_disk_stops_a_workbook_with_one_line(tmp_path, size, rows):
    sheets = dict.fromkeys("abcdefgh", pd.DataFrame({"name": ["text"] * rows}))
    with pytest.raises(ccf.InputError, match=r"^\S*book.xlsx: cannot be written \(.*place.$"), room_for(size):
        write_workbook(tmp_path / "book.xlsx", sheets)
    assert not content(tmp_path)


@posix_only
def test_a_workbook_that_lacks_room_for_its_last_byte_is_refused(tmp_path):
    sheets = {"a": pd.DataFrame({"name": ["text"] * 300})}
    write_workbook(tmp_path / "book.xlsx", sheets)
    with zipfile.ZipFile(tmp_path / "book.xlsx") as archive:
        size = archive.getinfo("xl/worksheets/sheet1.xml").file_size
    with pytest.raises(ccf.InputError, match="no room"), room_for(size - 1):
        write_workbook(tmp_path / "book.xlsx", sheets)


ON_A_FULL_DISK = """
import resource
from bayes_ccf.cli.main import main
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
main()
"""


@posix_only
def test_a_full_disk_stops_a_fit_with_one_line_and_keeps_the_earlier_one(tmp_path):
    (tmp_path / "fit.nc").write_text("earlier")
    command = [sys.executable, "-B", "-c", ON_A_FULL_DISK, "fit", ccf.example("staggered"), "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and "fit.nc: cannot be written" in done.stderr
    assert content(tmp_path) == {"fit.nc": b"earlier"}


@posix_only
def test_results_are_kept_when_the_reader_of_the_output_has_left(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "bayes_ccf", "make-prior", "--means", "0.9,0.1", "--out", tmp_path / "p.toml"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, text=True, timeout=120)
    os.close(writing)
    assert (done.returncode, done.stderr, list(content(tmp_path))) == (1, "", ["p.toml"])


def test_a_failed_write_stops_the_others_though_its_error_is_caught(tmp_path):
    write_all(tmp_path, "old")
    with pytest.raises(ccf.InputError, match="b: cannot be written"), files.together():
        files.write_text(tmp_path / "a", "new")
        with pytest.raises(ccf.InputError), files.atomic(tmp_path / "b"):
            raise OSError(errno.ENOSPC, "No space left on device")
    assert content(tmp_path) == dict.fromkeys(NAMES, b"old")


@pytest.mark.parametrize("step", range(2 * len(NAMES)))
def test_a_rename_that_fails_undoes_the_others(tmp_path, monkeypatch, step):
    """As on Windows, when one of the files is open in a spreadsheet."""
    write_all(tmp_path, "old")
    replace = os.replace
    steps = iter(range(100))

    def failing_once(source, destination):
        assert len({text for name, text in content(tmp_path).items() if name in NAMES}) < 2
        if next(steps) == step:
            raise PermissionError(errno.EACCES, "Permission denied")
        replace(source, destination)

    monkeypatch.setattr(os, "replace", failing_once)
    with pytest.raises(ccf.InputError, match="cannot be written"):
        write_all(tmp_path, "new")
    assert content(tmp_path) == dict.fromkeys(NAMES, b"old")


def test_ctrl_c_between_two_renames_waits_for_the_last(tmp_path, monkeypatch):
    write_all(tmp_path, "old")
    replace = os.replace

    def interrupted(source, destination):
        replace(source, destination)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(os, "replace", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            write_all(tmp_path, "new")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert content(tmp_path) == dict.fromkeys(NAMES, b"new")


SIGNALLED = """
import os, sys, time
from bayes_ccf import files
from bayes_ccf.cli import main

number, name, call = int(sys.argv[1]), sys.argv[2], int(sys.argv[3])
function, calls = getattr(os, name), iter(range(100))

def then_a_signal(*arguments):
    function(*arguments)
    if next(calls) == call:
        os.kill(os.getpid(), number)
        time.sleep(0.1)

@main.app.command()
def write():
    for name in "abc":
        files.write_text(name, "new")

setattr(os, name, then_a_signal)
sys.argv[1:] = ["write"]
main.main()
"""


def signalled(folder, number, function, call):
    """Run a command that writes three files, and signals itself after that call of os.fsync or os.replace."""
    command = [sys.executable, "-c", SIGNALLED, str(int(number)), function, str(call)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
@pytest.mark.parametrize(("function", "call", "kept"), [("fsync", 1, b"old"), ("replace", 3, b"new")])
def test_a_signal_leaves_a_command_the_files_of_one_run(tmp_path, name, function, call, kept):
    write_all(tmp_path, "old")
    done = signalled(tmp_path, signal.Signals[name], function, call)
    assert (done.returncode, done.stderr.strip()) == (128 + signal.Signals[name], "Interrupted.")
    assert content(tmp_path) == dict.fromkeys(NAMES, kept)


@posix_only
def test_the_next_run_removes_what_a_killed_one_left(tmp_path):
    signalled(tmp_path, signal.SIGKILL, "fsync", 1)
    assert len(list(tmp_path.glob(".*.part"))) == 2
    old, recent, download = (tmp_path / f".{name}.part" for name in ("0" * 32, "1" * 32, "download"))
    for path in (old, recent, download):
        path.touch()
    for path in (old, download):
        os.utime(path, (0, 0))
    write_all(tmp_path, "new")
    assert set(content(tmp_path)) == {*NAMES, recent.name, download.name}
