"""Saved fits, and the cache of compiled models."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import h5py
import pandas as pd
import pytest
import xarray as xr

import bayes_ccf as ccf
from bayes_ccf.inference import cache
from tests.support import DATA, near

FORMAT_1 = DATA / "format_1"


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


@pytest.mark.parametrize("name", json.loads((FORMAT_1 / "means.json").read_text()))
def test_format_1_fits_open(name):
    fit, means = ccf.load(FORMAT_1 / f"{name}.nc"), json.loads((FORMAT_1 / "means.json").read_text())[name]
    assert fit.summary()["mean"].to_dict() == near(means, 1e-12)
    again = fit._problem.quantities(fit._sample)
    for quantity, draws in fit._draws.items():
        assert again[quantity] == pytest.approx(draws, rel=1e-9, abs=0, nan_ok=True)
    assert fit.check().verdict and len(fit.system(failed=1)) == fit.group_size


def test_a_format_1_prior_opens():
    prior = ccf.Prior.load(FORMAT_1 / "prior.toml")
    assert prior.parameters["alpha"].concentration == (30.5, 4.5, 2.5, 1.5)
    assert prior.parameters["event_rate"] == ccf.Gamma(37.5, 611) and prior.history["testing"] == "staggered"


def test_damaged_foreign_and_newer_files(tmp_path):
    path, content = tmp_path / "fit.nc", (FORMAT_1 / "alpha.nc").read_bytes()
    for damaged in (b"", content[:100], content[: len(content) // 2], content[:-100]):
        path.write_bytes(damaged)
        with pytest.raises(ccf.InputError, match="fit.nc: not a saved fit, or cut short"):
            ccf.load(path)
    path.write_bytes(content)
    with h5py.File(path, "r+") as file:
        file.attrs["bayes_ccf_format"] = 2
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


@pytest.mark.skipif(os.environ.get("BAYES_CCF_CACHE") == "off", reason="the cache is off")
def test_a_second_run_needs_no_pymc_and_draws_the_same(bfr_fit):
    command = [sys.executable, "-X", "importtime", "-m", "bayes_ccf", "fit", ccf.example("bfr"), "--model", "bfr"]
    command += ["--prior", ccf.example("bfr_prior"), "--mission-time", "24", "--seed", "1", "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert json.loads(done.stdout)["parameters"] == bfr_fit.to_dict()["parameters"]
    assert not any(line.endswith(" pymc") for line in done.stderr.splitlines())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_CCF_CACHE", str(tmp_path))
    return tmp_path / "models"


def test_the_cache_is_keyed_by_structure_and_versions(folder, monkeypatch):
    cache.store("one", [1])
    assert (cache.load("one"), cache.load("two")) == ([1], None)
    monkeypatch.setattr(cache, "version", lambda name: "0.0")
    monkeypatch.setattr(cache, "_environment", cache._environment.__wrapped__)
    assert cache.load("one") is None


def test_a_corrupt_entry_is_ignored_and_replaced(folder):
    cache.store("one", list(range(100)))
    (entry,) = folder.iterdir()
    content = entry.read_bytes()
    for damaged in (b"", content[:-1], content[:60] + b"x" + content[61:]):
        entry.write_bytes(damaged)
        assert cache.load("one") is None
    cache.store("one", [2])
    assert cache.load("one") == [2]


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX permissions")
def test_the_cache_is_private(folder):
    cache.store("one", [1])
    assert not any(path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir()))
    folder.chmod(0o777)
    assert cache.load("one") is None


def test_a_cache_that_cannot_be_written_is_harmless(folder, monkeypatch):
    def read_only(*paths):
        raise PermissionError(13, "Read-only file system")

    cache.store("one", [1])
    monkeypatch.setattr(os, "replace", read_only)
    cache.store("two", [2])
    assert (cache.load("one"), cache.load("two"), len(list(folder.iterdir()))) == ([1], None, 1)


def test_runs_that_share_a_cache_compile_once(folder):
    def compile_unless_there(number):
        with cache.alone("one"):
            if cache.load("one") is None:
                cache.store("one", number)
            return cache.load("one")

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(compile_unless_there, range(4)))) == 1


def test_runs_that_share_a_cache_see_whole_entries(folder):
    def store_and_load(number):
        cache.store("one", [number] * 20_000)
        return cache.load("one")

    with ThreadPoolExecutor(4) as pool:
        assert all(entry == [entry[0]] * 20_000 for entry in pool.map(store_and_load, range(40)))
