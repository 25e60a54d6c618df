"""Saved fits."""

import json
import os
from dataclasses import replace

import h5py
import pandas as pd
import pytest
import xarray as xr

import bayes_ccf as ccf
from tests.support import DATA, assert_mean, near

FORMAT_1, FORMAT_2 = DATA / "format_1", DATA / "format_2"


@pytest.mark.parametrize("name", ["pump_fit", "bfr_fit", "shell_fit", "fleet_fit"])
def test_a_fit_comes_back_whole(name, request, tmp_path):
    fit = request.getfixturevalue(name)
    fit.save(tmp_path / "fit.nc")
    back = ccf.load(tmp_path / "fit.nc")
    for part in (ccf.Fit.summary, ccf.Fit.draws, ccf.Fit.system, lambda f: f.check().table):
        pd.testing.assert_frame_equal(part(back), part(fit), check_exact=True)
    pd.testing.assert_frame_equal(back.evidence.impact(4), fit.evidence.impact(4))
    for attribute in ("prior", "seed", "diagnostics", "warnings", "versions"):
        assert getattr(back, attribute) == getattr(fit, attribute)
    assert back.idata.identical(fit.idata) and repr(back) == repr(fit)


def test_a_loaded_fit_repeats_from_its_own_record(pump_fit, tmp_path):
    pump_fit.save(tmp_path / "fit.nc")
    back = ccf.load(tmp_path)
    assert back.model.fit(back.evidence, q_total=1e-3, seed=back.seed).draws().equals(pump_fit.draws())


@pytest.mark.parametrize("path", sorted(DATA.glob("format_*/*.nc")), ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_fits_of_every_format_open(path):
    fit, means = ccf.load(path), json.loads(path.with_name("means.json").read_text())[path.stem]
    assert fit.summary()["mean"].to_dict() == near(means, 1e-12)
    again = replace(fit.record).draws
    for quantity, draws in fit.record.draws.items():
        assert again[quantity] == pytest.approx(draws, rel=1e-9, abs=0, nan_ok=True)
    assert path.stem in ("generic", "own", "average") or fit.check().verdict
    assert len(fit.system() if path.stem == "periodic" else fit.system(failed=1)) == fit.group_size


def test_a_format_1_prior_opens():
    prior = ccf.Prior.load(FORMAT_1 / "prior.toml")
    assert prior.parameters["alpha"].concentration == (30.5, 4.5, 2.5, 1.5)
    assert prior.parameters["event_rate"] == ccf.Gamma(37.5, 611) and prior.history["testing"] == "staggered"


def test_a_format_2_prior_carries_its_evidence():
    def fit(prior, counts, demands, draws):
        evidence = ccf.Evidence.from_counts(counts, demands=demands, testing="non-staggered")
        return ccf.BinomialFailureRate(prior=prior).fit(evidence, draws=draws, seed=1).draws()

    in_steps, at_once = (
        fit(FORMAT_2 / "prior.toml", [12, 1, 0, 0], 400, 2000),
        fit("nrc-2015", [42, 5, 2, 1], 1300, 40_000),
    )
    for quantity in ("Q_total", "at_least[4]"):
        assert_mean(in_steps[quantity], at_once[quantity].mean())


def test_a_saved_prior_keeps_its_weight_and_its_updated_q_total():
    def fit(model, counts, demands, draws):
        evidence = ccf.Evidence.from_counts(counts, demands=demands, testing="non-staggered")
        return model.fit(evidence, q_total=ccf.Gamma(2, 200), update_q_total=True, draws=draws, seed=1).draws()

    in_steps = fit(ccf.AlphaFactor(prior=DATA / "format_3/prior.toml"), [12, 1, 0], 400, 2000)
    at_once = fit(ccf.AlphaFactor(prior="nrc-2015", prior_weight=0.5), [42, 5, 2], 1300, 40_000)
    for quantity in ("Q_total", "at_least[3]"):
        assert_mean(in_steps[quantity], at_once[quantity].mean())


def test_damaged_foreign_and_newer_files(tmp_path):
    path, content = tmp_path / "fit.nc", (FORMAT_1 / "alpha.nc").read_bytes()
    for damaged in (b"", content[:100], content[: len(content) // 2], content[:-100]):
        path.write_bytes(damaged)
        with pytest.raises(ccf.InputError, match="fit.nc: not a saved fit, or cut short"):
            ccf.load(path)
    path.write_bytes(content)
    with h5py.File(path, "r+") as file:
        file.attrs["bayes_ccf_format"] = 4
    with pytest.raises(ccf.InputError, match="newer release"):
        ccf.load(path)
    xr.Dataset({"x": ("i", [1.0])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(ccf.InputError, match="not a fit saved by bayes-ccf"):
        ccf.load(tmp_path / "other.nc")


@pytest.mark.parametrize("name", ["fit.nc", "ccf.xml", "ccf.xlsx", "ccf.csv"])
def test_a_failed_write_leaves_the_earlier_file(name, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    fit = ccf.load(FORMAT_1 / "alpha.nc")
    (tmp_path / name).write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ccf.InputError, match="No space left"):
        (fit.save if name == "fit.nc" else fit.export)(tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
