"""The command that writes a log's events, and the commands that take a log."""

import pandas as pd
import pytest

import bayes_ccf as ccf
from tests.support import DATA, near

LOGS = DATA / "logs"
START = "--failure-mode FTS --exposure @component_exposure --testing staggered"


@pytest.mark.parametrize("out", ["events.csv", "events.xlsx"])
def test_the_written_events_fit_as_the_log_does(out, cli):
    written = cli(f"events @failure_log --group-size 3 --window 7 --out {out}")
    assert "this package's own" in written.out and "9 days apart, with different causes" in written.out
    from_events = cli(f"fit {out} {START} --seed 1 --json").json
    from_log = cli(f"fit @failure_log --group-size 3 --window 7 {START} --seed 1 --json").json
    assert from_events["parameters"] == from_log["parameters"]
    assert ccf.read(out, failure_mode="FTS").timeline().times.tolist() == list(range(2014, 2024))


def test_the_table_names_its_records_and_can_be_edited(cli, table):
    printed = cli("events --group-size 2", LOGS / "degraded.csv")
    events = pd.read_csv(table(printed.out))
    assert events["records"][2] == "row 4 (EDG-A, 2019-01-15); row 5 (EDG-B, 2019-01-15)"
    assert "2 days apart" in events["near_miss"][3] and "1 near miss" in printed.err
    events.loc[2, "shared_cause"] = 0
    assert ccf.read(events).counts().tolist() == [5.5, 0]


def test_the_events_of_a_test_log_say_how_to_fit_them(cli):
    content = cli("events --json", LOGS / "test_log_long.csv").json
    assert [event["failed"] for event in content["events"]] == ["2", "1"] and len(content["near_misses"]) == 1
    assert "--demands 3 --testing non-staggered" in content["warnings"][0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("events @failure_log", "--group-size"),
        ("events @failure_log --group-size 2", "names 3 components"),
        ("events @pumps --group-size 4", "is not a log"),
        ("fit @failure_log --group-size 3", "--failure-mode"),
        (f"fit @failure_log --group-size 4 {START}", "covers 3 of the components"),
    ],
)
def test_refusals(line, message, cli):
    refused = cli(line)
    assert refused.status == 2 and message in refused.err


def test_estimates_from_a_log(cli):
    line = "mle @failure_log --group-size 3 --failure-mode FTR --exposure @component_exposure --json"
    assert cli(line).json["values"]["Q_total"] == near(3.5 / 3600)
