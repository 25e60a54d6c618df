"""Laws that must hold wherever features meet, tried on every combination of them. The data are made up.

- With no data, a fit gives the priors that were stated.
- Updating in steps equals one fit to all the data, or says why it cannot.
- A sensitivity case equals the plain fit that it names.
- The interval of Q_total does not depend on the size that the events are mapped to.
- Saving and loading changes nothing.

Two fits agree if their means are within a few Monte Carlo standard errors.
"""

import argparse
import itertools
import random
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_ccf as ccf

SIZE = 4
DRAWS = 2000
STANDARD_ERRORS = 5
Q_TOTAL = ccf.Gamma(3, 1000)
RATES = dict.fromkeys(("lambda", "mu_p", "omega"), ccf.Gamma(1, 1000))
OWN_PRIORS = {
    ccf.AlphaFactor: {"alpha": ccf.Dirichlet([2, 1, 1, 1])},
    ccf.BetaFactor: {"beta": ccf.Beta(2, 18)},
    ccf.MultipleGreekLetter: {"mgl": ccf.Beta(2, 6)},
    ccf.RhoFactor: {"phi": ccf.Dirichlet([20, 2, 1, 1])},
    ccf.BasicParameter: {"Q": ccf.Gamma(1, 2000)},
    ccf.BinomialFailureRate: RATES | {"p": ccf.Beta(2, 2)},
    ccf.GeneralizedBinomial: {"shell_weight": ccf.Dirichlet([0.5, 3, 400]), "shell_p": ccf.Beta(1, 9)},
    ccf.CommonLoad: {"Q_total": ccf.Beta(3, 1000)},
    ccf.CauseAlpha: {"alpha": ccf.Dirichlet([9, 1, 1, 1])},
}
MAP_EVENTS = (ccf.AlphaFactor, ccf.BetaFactor, ccf.MultipleGreekLetter, ccf.RhoFactor, ccf.CauseAlpha)
SCALES: dict[str, dict[str, Any]] = {
    "exposure": {},
    "fixed": {"q_total": 3e-3},
    "given": {"q_total": Q_TOTAL},
    "updated": {"q_total": Q_TOTAL, "update_q_total": True},
}
STEPS = ("same keywords", "generic first", "last step updates")
EXCUSES = ("cannot equal one fit", "only an earlier posterior's marginals")


@dataclass(frozen=True)
class Combination:
    model: Any
    scheme: str
    prior: str
    scale: str
    sizes: str
    impact: str
    pooling: str
    steps: str

    def __str__(self) -> str:
        return ", ".join([self.model.name, *astuple(self)[1:]])

    @property
    def stated_prior(self) -> Any:
        return "nrc-2015" if self.prior == "generic" else OWN_PRIORS[self.model]

    @property
    def testing(self) -> str:
        return "staggered" if self.scheme == "staggered" else "non-staggered"

    def evidence(self, steps: tuple[int, ...], testing: str | None = None) -> ccf.Evidence:
        """Step 1 is always of the target size. With mixed sizes, step 2 is of pairs."""
        events, exposure = [], []
        testing = testing or self.testing
        for step, (plant, singles) in itertools.product(steps, (("A", 9), ("B", 5), ("C", 12))):
            size = 2 if (step, self.sizes) == (2, "mixed") else SIZE
            place = {"plant": plant, "group_size": size}
            events.append(place | {"event": f"{plant}{step} singles", "failed": 1, "count": singles + step})
            if plant == "A":
                events.append(place | {"event": f"pair {step}", "failed": 2, "count": 1, "cause": "design"})
                events.append(place | {"event": f"doubt {step}", "failed": size, "probability": 0.4, "cause": "wear"})
                events.append(place | {"event": f"doubt {step}", "failed": 1, "probability": 0.6, "cause": "wear"})
            is_by_component = testing == "staggered" and self.scheme != "hours"
            unit = "hours" if self.scheme == "hours" else "demands"
            exposure.append(place | {unit: 800 * (size if is_by_component else 1)})
        by_group = pd.DataFrame(exposure).groupby(["plant", "group_size"], as_index=False).sum()
        return ccf.read(pd.DataFrame(events), exposure=by_group, testing=testing)

    def fit(
        self, evidence: Any, seed: int, *, prior: Any = None, size: int = SIZE, weight: float = 1, **changes: Any
    ) -> ccf.Fit:
        keywords = {"impact": self.impact, "draws": DRAWS, "seed": seed, "progress": False, **SCALES[self.scale]}
        if self.scheme == "hours":
            keywords["mission_time"] = 1
        if self.pooling == "partial":
            keywords |= {"pooling": "partial", "plant": "A"}
        if evidence is None:
            keywords |= {"testing": self.testing, "update_q_total": False, "pooling": "complete", "plant": None}
        model = self.model(size, self.stated_prior if prior is None else prior, prior_weight=weight)
        return model.fit(evidence, **keywords | changes)

    @cached_property
    def base(self) -> ccf.Fit:
        return self.fit(self.evidence((1, 2)), seed=1)


def combinations() -> list[Combination]:
    """In a seeded order, so that the first few are a fair sample."""
    every = itertools.product(
        OWN_PRIORS,
        ("staggered", "non-staggered", "hours"),
        ("generic", "own"),
        SCALES,
        ("one", "mixed"),
        (("average", "complete"), ("hypotheses", "complete"), ("likelihood", "complete"), ("average", "partial")),
    )
    rng = random.Random(1)
    listed = [Combination(*features, *treatment, rng.choice(STEPS)) for *features, treatment in every]
    rng.shuffle(listed)
    return listed


def differences(
    summary: pd.DataFrame, fit: ccf.Fit, labels: tuple[str, ...] = ("Q_total", "beta", "Q[4]")
) -> Iterator[str]:
    """Where a summary's means are not the fit's."""
    other = fit.summary()
    effective = min(fit.diagnostics.min_ess, DRAWS) / 2
    for label in labels:
        error = np.hypot(summary["sd"][label], other["sd"][label]) / np.sqrt(effective)
        if abs(summary["mean"][label] - other["mean"][label]) > STANDARD_ERRORS * error + 1e-9 * other["mean"][label]:
            yield f"{label} is {summary['mean'][label]:.4g}, not {other['mean'][label]:.4g}"


def no_data_gives_the_priors(case: Combination) -> Iterator[str]:
    if case.scale == "exposure" and (
        case.model in MAP_EVENTS or (case.model, case.prior) == (ccf.BasicParameter, "generic")
    ):
        return
    try:
        summary = case.fit(None, seed=2).summary()
    except ccf.InputError as refusal:
        if "improper" not in str(refusal) and "needs an exposure" not in str(refusal):
            raise
        return
    stated = ccf.Prior.load("nrc-2015").parameters if case.prior == "generic" else case.stated_prior
    means = {name: entry.mean for name, entry in stated.items() if name in ("beta", "Q_total", "lambda", "p")}
    if case.scale != "exposure":
        means["Q_total"] = 3e-3
    if case.prior == "generic" and case.model is not ccf.BetaFactor:
        means["alpha[4]"] = ccf.Prior.load("nrc-2015").dirichlet("alpha", SIZE).mean[-1]
    for label, mean in means.items():
        # A prior that is matched to alpha factors has their means to about 2%.
        matching = 0.02 * mean if label == "alpha[4]" and case.model not in MAP_EVENTS else 1e-9 * mean
        if abs(summary["mean"][label] - mean) > STANDARD_ERRORS * summary["sd"][label] / np.sqrt(DRAWS) + matching:
            yield f"{label} is {summary['mean'][label]:.4g}, not {mean:.4g}"


def steps_equal_one_fit(case: Combination) -> Iterator[str]:
    needs_exposure = case.model is ccf.CommonLoad or (case.model, case.pooling) == (ccf.BinomialFailureRate, "partial")
    if needs_exposure and case.scale == "updated" and case.steps != "same keywords":
        return  # It takes no Q_total that is not updated.
    prior = None
    if case.steps == "generic first" and case.scale != "exposure":
        prior = case.fit(None, seed=3).to_prior()
    changes = {"update_q_total": False} if case.steps == "last step updates" else {}
    first = case.fit(case.evidence((1,)), seed=4, prior=prior, **changes)
    if not first.diagnostics.ok:
        return
    with tempfile.TemporaryDirectory() as folder:
        first.to_prior().save(Path(folder) / "next.toml")
        second = case.fit(case.evidence((2,)), seed=5, prior=Path(folder) / "next.toml")
    if not any(excuse in warning for excuse in EXCUSES for warning in second.warnings):
        yield from differences(second.summary(), case.base)


def a_case_equals_its_refit(case: Combination) -> Iterator[str]:
    swept = ccf.sweep(case.base, "prior_weight", [0.3], progress=False).set_index("quantity")
    yield from differences(swept, case.fit(case.evidence((1, 2)), seed=6, weight=0.3))
    other = "non-staggered" if case.testing == "staggered" else "staggered"
    swept = ccf.sweep(case.base, "testing", [other], progress=False).set_index("quantity")
    yield from differences(swept, case.fit(case.evidence((1, 2), other), seed=7))


def the_scale_does_not_depend_on_the_size(case: Combination) -> Iterator[str]:
    """Each size has its own prior on the factors, which moves Q_total by a few per cent."""
    if case.prior != "generic" or case.scale not in ("exposure", "updated"):
        return
    ends = case.base.summary().loc["Q_total", ["p05", "p95"]]
    other = case.fit(case.evidence((1, 2)), seed=8, size=8).summary().loc["Q_total", ["p05", "p95"]]
    if (np.abs(other / ends - 1) > 0.08).any():
        yield "the interval is {:.3g} to {:.3g}, not {:.3g} to {:.3g}".format(*other, *ends)


def _to_nine_digits(prior_file: str) -> str:
    """A sum's last digits depend on how its terms lie in memory."""
    without_checksum = re.sub(r"marginals = .*", "", prior_file)
    return re.sub(r"\d+\.\d+(e-?\d+)?", lambda number: f"{float(number[0]):.9g}", without_checksum)


def saving_changes_nothing(case: Combination) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        case.base.save(Path(folder) / "fit.nc")
        loaded = ccf.load(folder)
    fits = (case.base, loaded)
    if not loaded.summary().equals(case.base.summary()) or not loaded.draws().equals(case.base.draws()):
        yield "the summary or the draws differ"
    if loaded.to_dict() != case.base.to_dict():
        yield "the JSON differs"
    if not np.allclose(*(fit.system(failed=1)["mean"] for fit in fits), rtol=1e-9, atol=0):
        yield "the event assessment differs"
    if case.base.diagnostics.ok and len({_to_nine_digits(fit.to_prior().toml()) for fit in fits}) > 1:
        yield "the next prior differs"


LAWS = (
    no_data_gives_the_priors,
    steps_equal_one_fit,
    a_case_equals_its_refit,
    the_scale_does_not_depend_on_the_size,
    saving_changes_nothing,
)


def broken_laws(case: Combination) -> list[str] | None:
    """None if the package refuses this combination."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ccf.CCFWarning)
        try:
            _ = case.base
        except ccf.InputError:
            return None
        broken = []
        for law in LAWS:
            try:
                broken += [f"{law.__name__}: {fault}" for fault in law(case)]
            except ccf.InputError as refusal:
                broken.append(f"{law.__name__}: refused: {refusal}")
    return broken


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, help="Try only so many combinations.")
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()
    cases = combinations()[: arguments.first]
    results = []
    with ProcessPoolExecutor(arguments.processes) as pool:
        for case, broken in zip(cases, pool.map(broken_laws, cases)):
            results.append(broken)
            for fault in broken or ():
                print(f"{case}: {fault}", flush=True)
    tried = [broken for broken in results if broken is not None]
    failed = sum(map(bool, tried))
    print(f"Of {len(cases)} combinations, {len(cases) - len(tried)} are refused and {failed} break a law.")
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main()
