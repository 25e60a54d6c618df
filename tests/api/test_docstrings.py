"""Every public docstring documents each parameter, and has an example that runs."""

import doctest
import inspect
import re
import warnings

import pytest

import bayes_ccf as ccf
from bayes_ccf.api.batch import Batch
from bayes_ccf.api.check import Check
from bayes_ccf.api.comparing import Comparison
from bayes_ccf.api.sensitivity import Sensitivity
from bayes_ccf.api.study import StudyResult
from bayes_ccf.api.tree_result import TreeResult
from bayes_ccf.fitting import posterior
from bayes_ccf.inference.diagnostics import Diagnostics

RESULTS = [Batch, Check, Comparison, Diagnostics, Sensitivity, StudyResult, TreeResult]
"""Classes that users receive, and never make."""
NEVER_MADE_BY_USERS = [*RESULTS, ccf.Fit, ccf.Evidence, ccf.Estimate, ccf.FaultTree, ccf.Study]
ERRORS = [ccf.InputError, ccf.CCFWarning]


def public_objects():
    """Each function, class and method once, by its name. A method is public if tab completion offers it."""
    objects = {}
    for item in [*(getattr(ccf, name) for name in ccf.__all__ if name != "__version__"), *RESULTS]:
        if item in ERRORS:
            continue
        objects[item.__qualname__] = item
        if inspect.isclass(item):
            for name in dir(object.__new__(item)):
                member = inspect.getattr_static(item, name, None)
                function = getattr(member, "__func__", member)
                if not name.startswith("_") and inspect.isfunction(function):
                    objects[function.__qualname__] = function
    return objects


PUBLIC = public_objects()


def documented_parameters(docstring):
    section = re.search(r"^Parameters\n-+\n(.*?)(?=\n\w[\w ]*\n-+\n|\Z)", docstring, re.DOTALL | re.MULTILINE)
    entries = re.findall(r"^(\S[^:\n]*?)(?: :.*)?\n +\S", section[1] if section else "", re.MULTILINE)
    return {name.strip(" *\\") for entry in entries for name in entry.split(",")}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_documented(name):
    item = PUBLIC[name]
    docstring = inspect.getdoc(item) or ""
    assert ">>>" in docstring
    if item in NEVER_MADE_BY_USERS:
        return
    signature = inspect.signature(item)
    assert documented_parameters(docstring) == set(signature.parameters) - {"self", "cls"}
    if inspect.isfunction(item) and signature.return_annotation not in (None, "None"):
        assert "Returns\n-------" in docstring


@pytest.fixture(scope="module")
def sampled_fits():
    return {}


@pytest.fixture
def sampling_once(monkeypatch, sampled_fits):
    """Several examples start from the same seeded fit, which is sampled for the first of them."""
    fit = posterior.fit

    def fit_once(spec, evidence, settings, progress=False):
        if evidence.checksum is None:
            return fit(spec, evidence, settings, progress)
        key = repr((spec.definition.name, spec.arguments, evidence.to_dict(), settings))
        if key not in sampled_fits:
            sampled_fits[key] = fit(spec, evidence, settings, progress)
        return sampled_fits[key]

    monkeypatch.setattr(posterior, "fit", fit_once)


@pytest.mark.parametrize("name", PUBLIC)
@pytest.mark.slow
def test_the_example_runs(name, tmp_path, monkeypatch, sampling_once):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]) or "", {"ccf": ccf}, name, None, None)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    report = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ccf.CCFWarning)
        outcome = runner.run(example, out=report.append)
    assert not outcome.failed, "".join(report)
