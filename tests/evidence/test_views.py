"""Evidence in a notebook: as a DataFrame, as HTML, and from whatever the user has at hand."""

import numpy as np
import pandas as pd
import pytest

import bayes_ccf as ccf
from bayes_ccf.evidence.reader import as_evidence
from tests.support import near


@pytest.mark.parametrize("name", ["pumps", "events", "hypotheses", "fleet", "causes", "by_year", "log_staggered"])
def test_the_frame_reads_back_as_the_same_counts(name):
    evidence = ccf.read(ccf.example(name))
    again = as_evidence(evidence.to_frame())
    for size in (2, 6):
        assert again.counts(size).tolist() == near(evidence.counts(size).tolist(), 1e-9)
    assert again.plants == evidence.plants and again.testing == evidence.testing


def test_the_frame_of_a_log_and_of_subpopulation_records():
    log = ccf.read(ccf.example("failure_log"), group_size=3, failure_mode="FTS", window=7)
    assert "WO-1812, WO-1815" in log.to_frame()["records"].tolist()
    assert ccf.read(log.to_frame()).counts().tolist() == log.counts().tolist()
    records = ccf.read(ccf.example("subpopulations"))
    assert ccf.read(records.to_frame()).records.tolist() == records.records.tolist()


def test_evidence_from_a_path_a_frame_or_itself():
    evidence = as_evidence(ccf.example("sparse"))
    assert as_evidence(evidence) is evidence
    assert as_evidence(pd.read_csv(ccf.example("sparse"))).counts().equals(evidence.counts())


@pytest.mark.parametrize(
    ("wrong", "remedy"), [([9, 1], "from_counts"), (np.ones(2), "from_counts"), ({"n1": 9}, "read"), (None, "read")]
)
def test_other_types_are_refused(wrong, remedy):
    with pytest.raises(ccf.InputError, match=f"got {type(wrong).__name__}.*{remedy}"):
        as_evidence(wrong)


def test_the_html_view_shows_counts_and_escapes_names(table):
    view = ccf.read(table("plant,n1,n2\n<b>Oak,41,\n<B>oak,0,3"))._repr_html_()
    assert "<td>41</td>" in view and "&lt;b&gt;Oak" in view and "<b>" not in view
    assert "group_size=" in ccf.read(ccf.example("pumps"))._repr_html_()


def test_tab_completion_shows_the_documented_names():
    names = dir(ccf.Evidence.from_counts([9, 1]))
    assert {"counts", "to_frame", "warnings", "window"} <= set(names) and not {"events", "mapped"} & set(names)
