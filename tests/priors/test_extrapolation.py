"""Generic priors at group sizes that their sources have no table for."""

import pickle
from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy.stats import betabinom

import bayes_ccf as ccf
from bayes_ccf.formulas.mapping import map_down
from bayes_ccf.priors.extrapolation import OWN_COUNTS, WHOLE, Growth, for_size, tables
from benchmarks import extrapolation as back_test
from tests.support import ROOT, near, published

NAMES = [name for name in ccf.list_priors().query("parameter == 'alpha'")["name"] if name.startswith("nrc")]


def mapped(name, size):
    return for_size(ccf.Prior.load(name), size)[0].dirichlet("alpha", size)


def all_fail_share(dirichlet):
    """Q_m / Q_total, non-staggered: it stays level with the size if complete failures are lethal."""
    failures = dirichlet.mean * np.arange(1, len(dirichlet.mean) + 1)
    return failures[-1] / failures.sum()


def pair_beta(dirichlet):
    """The beta factor of two named components of the group."""
    _, single, double = map_down(np.append(0, dirichlet.vector), 2)
    return 2 * double / (single + 2 * double)


def test_what_needs_no_mapping_comes_back_as_it_is():
    stated = ccf.Prior.from_means([0.9, 0.1])
    asked = [(name, size) for name in NAMES for size in tables(ccf.Prior.load(name))]
    asked += [("jeffreys", 100), ("nureg-4550/DG-FTS-2", 5), ("nrc-2020/EDG-FTS", 100)]
    for prior, size in [*((ccf.Prior.load(name), size) for name, size in asked), (stated, 3), (stated, 100)]:
        same, warning = for_size(prior, size)
        assert same is prior and warning is None


def test_the_mapped_prior_keeps_the_rest_and_says_what_it_is():
    prior = ccf.Prior.load("nrc-2020/EPS-EDG-FR").including({"Q_total": ccf.Gamma(2, 800)})
    extended, warning = for_size(prior, 16)
    assert (extended.name, extended.source, extended.parameters["Q_total"]) == (
        prior.name,
        prior.source,
        ccf.Gamma(2, 800),
    )
    assert all(extended.dirichlet("alpha", size) == prior.dirichlet("alpha", size) for size in range(2, 6))
    assert "extrapolated from size 5" in extended.basis and "extrapolated from size 5" in warning
    assert pickle.loads(pickle.dumps(extended)) == extended
    assert for_size(extended, 16) == (extended, None)


def test_sizes_that_are_refused():
    with pytest.raises(ccf.InputError, match="group of 65.*above 64.*make-prior"):
        for_size(ccf.Prior.load("nrc-2015"), 65)
    with pytest.raises(ccf.InputError, match="group size"):
        for_size(ccf.Prior.load("nrc-2015"), 1)


@pytest.mark.parametrize(
    ("name", "size", "method"),
    [("nrc-2015", 9, "whole"), ("nrc-2005", 6, "whole"), ("nrc-2020/EPS-EDG-FR", 8, "own counts")]
    + [("nrc-2020/EPS-EDG-FR", 9, "whole"), ("nrc-2020/CCF-RATE", 64, "whole")],
)
def test_the_warning_quotes_the_back_test(name, size, method):
    most, worst = back_test.quoted(method)
    warning = for_size(ccf.Prior.load(name), size)[1]
    assert f"within a factor of {most:g}, and the worst was off by a factor of {worst:g}" in warning
    assert ("reaches only size 8" in warning) == (size > 8)


def test_the_docs_hold_the_back_test():
    page = (ROOT / "docs/generic.md").read_text(encoding="utf-8")
    assert "\n".join("| " + " | ".join(map(str, row)) + " |" for row in back_test.rows()) in page


def test_the_constants_are_those_fitted_without_the_largest_sizes():
    assert astuple(WHOLE)[:3] == near(astuple(back_test.fitted("whole"))[:3], 0.02)
    assert astuple(OWN_COUNTS)[:3] == near(astuple(back_test.fitted("own counts"))[:3], 0.02)
    assert max(len(high) for _, high in back_test.split_pairs([back_test.base()], 2, fitting=True)) == 6
    assert min(max(tables(ccf.Prior.load(name))) for name in NAMES) == back_test.SMALLEST_SOURCE


def test_the_unseen_templates_are_apart_from_the_fitted_ones():
    assert (len(back_test.templates(fitted=True)), len(back_test.templates(fitted=False))) == (32, 26)
    assert len(back_test.all_pairs(back_test.templates(fitted=False))) == 26 * 21


def test_a_template_with_no_common_cause_event_follows_the_reports_rule():
    rows = published("inl2020_more_impact_vectors").query("ccf_events == 0 and group_size > 3")
    for row in rows.itertuples():
        full = ccf.Prior.load(f"nrc-2020/{row.template}")
        cut = replace(full, parameters={"alpha": full.dirichlet("alpha", 3)})
        extended = for_size(cut, row.group_size)[0].dirichlet("alpha", row.group_size)
        assert extended.vector == near(full.dirichlet("alpha", row.group_size).vector, 1e-3)


def test_one_event_grows_as_an_urn_does():
    """With rho = j / (m + c), the number of newcomers that fail is beta-binomial."""
    extended = Growth(offset=3, inflow=0).mapped(np.array([8.0, 0, 1, 0]), 20)
    assert extended[0] == near(40) and extended[[1, 19]].sum() == 0
    assert extended[2:19] == near(betabinom.pmf(np.arange(17), 16, 3, 4))


@pytest.mark.parametrize("size", [16, 53, 64])
def test_any_eight_of_a_large_group_behave_as_the_published_eight(size):
    eight = map_down(np.append(0, mapped("nrc-2015", size).vector), 8)[1:]
    assert eight / eight.sum() == near(mapped("nrc-2015", 8).mean, 0.2)


def test_a_smaller_size_keeps_a_random_part_of_the_group():
    full = ccf.Prior.load("nrc-2005")
    a = full.dirichlet("alpha", 4).vector
    extended = for_size(replace(full, parameters={"alpha": full.dirichlet("alpha", 4)}), 2)[0].dirichlet("alpha", 2)
    assert extended.vector == near([a[0] / 2 + a[1] * 4 / 6 + a[2] / 2, a[1] / 6 + a[2] / 2 + a[3]])


@pytest.mark.parametrize("size", [9, 16, 53, 64])
def test_large_groups_are_sensible(size):
    for name in NAMES:
        extended, stated = mapped(name, size), tables(ccf.Prior.load(name))
        largest = stated[max(stated)]
        at_8 = mapped(name, 8)
        # What it rests on: its largest table, with the base's table for 8 in place of the one that it holds.
        gained = 0 if name == "nrc-2005" else back_test.base()[8].sum() - back_test.base()[max(stated)].sum()
        assert extended.strength <= (largest.sum() + gained) * (1 + 1e-9)
        assert 0.9 < extended.mean[0] < 1 and extended.vector.min() > 1e-8
        assert min(WHOLE.lethal, all_fail_share(at_8)) * 0.999 < all_fail_share(extended) < all_fail_share(at_8) * 1.001
        assert pair_beta(extended) == near(pair_beta(at_8))
