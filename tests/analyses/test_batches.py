"""Many groups at once, on any executor."""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from xml.etree import ElementTree

import pandas as pd
import pytest

import bayes_ccf as ccf
from tests.support import near, scram


def test_each_group_has_its_own_size_scheme_exposure_and_prior(cli, tmp_path):
    groups = cli("fit @groups --by group --seed 1 --out run --fails 2 --json").json["groups"]
    for row in pd.read_csv(ccf.example("groups")).itertuples():
        evidence = ccf.Evidence.from_counts(row[3 : 3 + row.group_size], demands=row.demands, testing=row.testing)
        alone = ccf.AlphaFactor(prior=row.prior).fit(evidence).summary()["mean"]
        assert groups[row.group]["parameters"]["Q[2]"]["mean"] == near(alone["Q[2]"])
    for written in (pd.read_excel("run/summary.xlsx", engine="openpyxl"), pd.read_csv("run/summary.csv")):
        assert set(written["group"]) == set(groups)
    assert len(ElementTree.parse("run/model.xml").findall("define-CCF-group")) == 3
    assert scram(tmp_path / "run/model.xml")[0] > 0


def test_a_bad_group_is_named_and_the_rest_are_kept(cli, table):
    path = table("group,group_size,n1,n2,prior\ngood,2,9,1,\nnegative,2,-9,1,\nmistyped,2,9,1,nrc-2051\n")
    found = cli("fit --by group --out run --json", path)
    groups = json.loads(found.out)["groups"]
    assert found.status == 2 and "parameters" in groups["good"] and "row 3, column 'n1'" in groups["negative"]["error"]
    assert "Group 'mistyped' was not fitted" in found.err and set(pd.read_csv("run/summary.csv")["group"]) == {"good"}


def test_event_tables_are_split_with_their_exposure():
    events = pd.DataFrame({"mode": ["FS", "FS", "FR"], "group_size": 2, "failed": [1, 2, 1]})
    exposure = pd.DataFrame({"mode": ["FS", "FR", "SO"], "group_size": 2, "hours": [100, 200, 400]})
    fits = ccf.fit_by(events, "mode", exposure=exposure).fits
    rates = {name: fit.summary()["mean"]["event_rate"] for name, fit in fits.items()}
    assert rates == near({"FS": 2.5 / 200, "FR": 1.5 / 400, "SO": 0.5 / 800})


@contextmanager
def dask_executor():
    from dask.distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        yield client.get_executor()


EXECUTORS = {
    "threads": lambda: ThreadPoolExecutor(3),
    "one process": lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
    "dask": dask_executor,
}


def work(bfr_fit, executor):
    rows = pd.concat([pd.read_csv(ccf.example("bfr")).assign(group=name) for name in "AB"])
    truth = {"alpha": [0.9, 0.1], "Q_total": 0.01}
    return [
        ccf.fit_by(ccf.example("groups"), "group", seed=1, executor=executor).summary(),
        ccf.fit_by(rows, "group", bfr_fit.model, seed=1, executor=executor).summary(),
        ccf.sweep(bfr_fit, "prior_weight", [0.5, 2], executor=executor),
        ccf.estimator_study(ccf.AlphaFactor(), truth, hours=1000, fitted_data_sets=4, seed=1, executor=executor),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", EXECUTORS)
def test_results_do_not_depend_on_the_executor(name, bfr_fit):
    with EXECUTORS[name]() as executor:
        for found, expected in zip(work(bfr_fit, executor), work(bfr_fit, None), strict=True):
            pd.testing.assert_frame_equal(found, expected, check_exact=True)
