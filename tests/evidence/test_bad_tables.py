"""A table that is wrong, ambiguous or too large is refused with its place and its remedy."""

import contextlib
import random
import subprocess
import sys
import zipfile

import pytest

import bayes_ccf as ccf
from bayes_ccf.examples import DESCRIPTIONS
from tests.tables.test_workbooks import stray_xls

FAULTS = {
    "group_size,failed\n2,3": "row 2, column 'failed': 3 failed in a group of 2",
    "event,group_size,failed,probability\nA,3,2,0.5\nA,3,3,0.4": "row 2, column 'probability': .* sum to 0.9",
    "group_size,n1,n2\n2,5,-1": "row 2, column 'n2': got -1",
    "group_size,n1,n2\n2,five,1": "row 2, column 'n1': 'five' is not a number",
    "group_size,n1,n2\n2,inf,1": "row 2, column 'n1'",
    "group_size,n1,n3\n3,5,1": "lack n2",
    "group_size,n1,n2,n3+\n8,5,1,1": "'n3\\+' holds several multiplicities",
    "group_size,n1,n2,n3 events\n3,9,1,4": "stop at n2, and column 'n3 events' is not read",
    "n1,41\nn2,3": "no header row found .* k and count",
    "group_size,failed\n": "a header but no rows",
    "group_size,n1,n2,demands\n-,events,events,tests": "a header but no rows",
    "group_size,n1,n2,demands\n-,events,events,thousands\n2,1,1,26": "row 2, column 'demands': 'thousands' is another",
    "failed,probability\ncomponents,%\n2,1": "row 2, column 'probability': '%' is another unit",
    "n1,n2\n10²,1": "row 2, column 'n1': '10²' is not a number",
    "k,count\n1,41\n2,\n3,1": "row 3, column 'count': empty. Write 0",
    "k,count\n1,41\n2+,4": "row 3, column 'k': '2\\+' is not a number",
    "k,count\n1,41\n2,4\nTotal,45": "row 4, column 'k': 'Total' marks a total",
    "k,frequency\n1,0.9": "row 2, column 'frequency': got 0.9, which may be a share",
    ",CCCG=2,CCCG=3\nN1,4,5\nN2,1,1\nN3,1,1": "row 4, column 'CCCG=2': 3 failed in a group of 2",
    ",CCCG=2,CCCG=3\nN1,4,5\nN3,,1": "lack N2",
    ",CCCG=2,CCCG=3\nN1,4,5\nN2,1,1\nN1,4,5": "row 4, column '#1': 'N1' is in row 2 too",
    ",CCCG=2,CCCG=3\nSingles,4,5\nN1,4,5\nN2,1,1": "row 2, column '#1': got 'Singles'",
    ",CCCG=2,CCCG=3\nalpha 1,0.9,0.95\nalpha 2,0.1,0.04": "no rows N1, N2",
    "n[,1] n[,2] n[,3]\n20 2 0\n31 1\nEND": "row 3: 2 values under 3 headers",
    "|n1|n2|\n|-|-|\n|9|1|\n\nValves\n\n|n1|n2|\n|-|-|\n|5|0|": r"several tables \(rows 1, 7\)",
    "event,group_size,failed\nLER 7,2,2\nler7,2,2": "row 3, column 'event': 'LER 7' is listed twice",
    "group_size,n1,n2,demands\n2,5,1,3": "row 2, column 'demands': 3 demands cannot hold 6",
    "group_size,n0,n1,n2,demands\n2,90,5,1,100": "row 2, column 'demands': .* sum to 96",
    "group_size,failed,shock\n4,2,lethal": "row 2, column 'shock': a lethal shock fails the whole group",
    "group_size,failed,shock\n4,2,independent": "row 2, column 'shock': an independent event fails one",
    "group_size,failed,shock\n4,2,big": "row 2, column 'shock': got 'big'",
    "group_size,failed\n2.5,2": "row 2, column 'group_size': .* fractional",
    "group_size,degradation\n4,1 0.5": "row 2, column 'degradation': 2 values for a group of 4",
    "group_size,failed,timing\n4,2,1.5": "row 2, column 'timing': got 1.5",
    "group_size,failed\n257,1": "row 2, column 'group_size': .* from 1 to 256",
    "group_size,failed,note\n4,,x": "row 2, column 'failed'",
    'group_size,failed,note\n4,2,"open\n4,3,x': "row 2: a quotation mark is not closed",
    "group_size,n1,n2,demands\n2,5,1,1,200": "row 2, .* more cells than headers",
    "day,A,B\n1,,S\n2,F,": "row 3, column 'B': not tested, but after a failure",
    "day,A,B\n1,S,\n2,S,S": "row 3, .* Split the log",
    "grup_size,faild\n4,2": "no header row found .* meant to be 'failed'",
    "": "empty",
    # Ambiguous
    "group_size;n1;n2;demands\n2;5;1;1,200": "row 2, column 'demands': '1,200' could be 1.2 or 1200.*`decimal=`",
    "plant,group_size,n1,n2\nA,2,5,1\nB,2,3,0\nTotal,,8,1": "row 4, column 'plant': 'Total' marks a total",
    "group_size,n1,n2\n2,5,1\n2,3,1\n,8,2": "row 4, .* the total of the rows above",
    "CCCG size,group_size,failed\n4,4,2": "'CCCG size' and 'group_size' both give group_size",
    "group_size,P1,P2,P3\n3,1,0.5,0.1": "row 2, column 'P1': .* look like one degradation value per component",
    "mode,group_size,failed\nFS,2,1\nFR,2,2": "row 3, column 'mode': several failure modes .* `by=.mode.`",
    "event,group_size,failed\nA,2,2\nB,2,1\nA,2,2": "row 4, column 'event': 'A' is listed twice",
    "event,group_size,failed,probability\nA,3,2,1\n,3,3,0.5": "row 3, column 'probability': .* no event name",
    "group_size,failed,applicability (%)\n4,2,1": "may be in another unit",
}


@pytest.mark.parametrize("text", FAULTS)
def test_faults_name_their_place(text, table):
    with pytest.raises(ccf.InputError, match=f"table.csv.*{FAULTS[text]}") as caught:
        ccf.read(table(text))
    assert len(caught.value.faults) == 1


def test_the_decimal_option_settles_an_ambiguous_number(table):
    path = table("group_size;n1;n2;hours\n2;5;1;1,200")
    assert [ccf.read(path, decimal=mark).exposure for mark in ".,"] == [1200, 1.2]


def test_up_to_twenty_faults_with_the_spreadsheets_row_numbers(table):
    text = 'Title\n\ngroup_size,failed,note\n2,1,"two\nlines"\n\n' + "2,3,\n" * 25
    with pytest.raises(ccf.InputError) as caught:
        ccf.read(table(text))
    *shown, more = caught.value.faults
    assert [f"row {row}," in line for row, line in enumerate(shown, 6)] == [True] * 20 and "5 more" in more


def mangled(content, rng):
    content = bytearray(content)
    pieces = [b",", b";", b"\n", b'"', b"-", b"0", b"1e308", b"nan", b"%", b"\xff", b"\0", b".5", b"999", b"", b" "]
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(content) + 1)
        content[start : start + rng.choice([0, 0, 1, 3, 20])] = rng.choice(pieces)
    return bytes(content)


@pytest.mark.parametrize("name", [None, *(name for name in DESCRIPTIONS if not name.endswith(".xml"))])
def test_mangled_files_give_a_result_or_an_input_error(name, table):
    rng, refused = random.Random(str(name)), 0
    for _ in range(100):
        path = table(mangled(ccf.example(name).read_bytes(), rng) if name else rng.randbytes(rng.randint(0, 300)))
        refused += 1
        with contextlib.suppress(ccf.InputError):
            if name and name.endswith("toml"):
                assert ccf.Prior.load(path).parameters
            else:
                fit = ccf.AlphaFactor(4, "jeffreys").fit(ccf.read(path), draws=16)
                assert fit.summary().filter(like="alpha[", axis=0)["mean"].sum() == pytest.approx(1)
            refused -= 1
    assert refused


def too_many_bytes(path):
    with open(path, "wb") as stream:
        stream.truncate(10**10)


def unpacks_too_large(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive, archive.open("xl/sheet.xml", "w") as member:
        for _ in range(101):
            member.write(bytes(10**6))


LIMITS = {
    "bytes": (too_many_bytes, [], "100 MB"),
    "unpacked bytes": (unpacks_too_large, [], "100 MB once unpacked"),
    "rows": (lambda path: path.write_text("group_size,failed\n" + "2,1\n" * 1_000_001), [], "1,000,000 rows"),
    "group size": (lambda path: path.write_text("failed\n1\n"), ["--group-size", "1000000000"], "from 2 to 256"),
    "stray cells": (lambda path: path.write_bytes(stray_xls([])), [], "as far as cell IV65536"),
    "draws": (lambda path: path.write_text("n1,n2\n9,1\n"), ["--draws", "40000000"], "Ask for fewer"),
}
CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_DATA, (700_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
from bayes_ccf.cli.main import main
main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
@pytest.mark.parametrize("limit", LIMITS)
def test_limits_refuse_under_a_cap_on_memory_and_time(limit, tmp_path, monkeypatch):
    write, options, message = LIMITS[limit]
    write(tmp_path / "large")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    command = [sys.executable, "-c", CAPPED, "fit", tmp_path / "large", *options]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and message in done.stderr and done.stderr.count("\n") == 1, done.stderr
