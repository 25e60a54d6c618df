"""Whether a sample can be trusted."""

from dataclasses import asdict, dataclass, field
from html import escape
from typing import Any

import numpy as np
from scipy import special

from bayes_ccf.formulas.arrays import Array, Draws

MAX_R_HAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True)
class Diagnostics:
    """Whether a fit's draws can be trusted, and how much its answer owes to the prior.

    Attributes
    ----------
    ok : bool
        Whether the sampler passed every check. Exact draws always do.
    method : str
        How the draws were made.
    divergences, retries : int
        NUTS's divergent transitions, and how often the sampler was run again with more effort.
    min_ess : float
        The least bulk or tail effective sample size.
    max_r_hat : float or None
        The largest R-hat. It is None for exact draws.
    prior_share : dict
        By parameter, how much of the answer comes from the prior.
    prior_part : dict
        By reported quantity, how much of what is known of it comes from the prior, and not from observed events.
    prior_conflict : dict
        The prior predictive tail probability of each statistic of the data. A small one means that they disagree.

    Examples
    --------
    >>> print(ccf.AlphaFactor().fit(ccf.Evidence.from_counts([46, 3, 1]), seed=1).diagnostics)
    Exact draws: no sampler was needed.
    """

    method: str
    divergences: int
    min_ess: float
    max_r_hat: float | None = None
    retries: int = 0
    prior_share: dict[str, float] = field(default_factory=dict)
    prior_conflict: dict[str, float] = field(default_factory=dict)
    prior_part: dict[str, float] = field(default_factory=dict)
    answer_moved: bool = False

    @property
    def failures(self) -> list[str]:
        if self.max_r_hat is None:
            return []
        failures = []
        if self.divergences:
            failures.append(f"{self.divergences} divergences")
        if not self.max_r_hat <= MAX_R_HAT:
            failures.append(f"R-hat {self.max_r_hat:.3f} (limit {MAX_R_HAT})")
        if not self.min_ess >= MIN_ESS:
            failures.append(f"effective sample size {self.min_ess:.0f} (needs {MIN_ESS})")
        if self.answer_moved:
            failures.append("its answer moved when it was run again")
        return failures

    @property
    def ok(self) -> bool:
        return not self.failures

    def to_dict(self) -> dict[str, Any]:
        """Give the attributes, as under "diagnostics" in a fit's JSON.

        Returns
        -------
        dict

        Examples
        --------
        >>> ccf.AlphaFactor().fit(ccf.Evidence.from_counts([46, 3, 1]), seed=1).diagnostics.to_dict()["ok"]
        True
        """
        return {"ok": self.ok, **asdict(self)}

    def __str__(self) -> str:
        if self.max_r_hat is None:
            return "Exact draws: no sampler was needed."
        verdict = "passed" if self.ok else "FAILED"
        figures = f"largest R-hat {self.max_r_hat:.3f}, least effective sample size {self.min_ess:.0f}"
        if self.method == "nuts":
            return f"NUTS {verdict} its diagnostics: {self.divergences} divergences, {figures}."
        return f"The population sampler {verdict} its diagnostics: {figures}."

    def _repr_html_(self) -> str:
        colour = "" if self.ok else ' style="color: #b00020"'
        lines = [f"<p{colour}><b>{escape(str(self))}</b></p>"]
        if self.failures:
            lines.append(f"<p{colour}>It failed on: {escape('; '.join(self.failures))}. Do not use its numbers.</p>")
        if self.retries:
            lines.append(f"<p>Runs repeated with more effort: {self.retries}.</p>")
        lines.append(_html_table("Share of the answer that comes from the prior", self.prior_share, "{:.0%}"))
        lines.append(_html_table("The prior's chance of data this far out", self.prior_conflict, "{:.3g}"))
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(lines)}</div>'


def _html_table(heading: str, figures: dict[str, float], number_format: str) -> str:
    rows = "".join(
        f"<tr><th>{escape(name)}</th><td>{number_format.format(figure)}</td></tr>" for name, figure in figures.items()
    )
    return f'<table><thead><tr><th colspan="2">{escape(heading)}</th></tr></thead>{rows}</table>' if rows else ""


def mixing(chains: Draws) -> tuple[float, float]:
    """The least bulk or tail ESS and the largest R-hat. Arrays are chains x draws x ...

    They are those of Vehtari et al. (2021), and the tests hold them to ArviZ's. Importing ArviZ's would add
    about a quarter to the time of a sampled command.
    """
    columns = [column for v in chains.values() for column in np.moveaxis(v.reshape(*v.shape[:2], -1), 2, 0)]
    spans = np.array([np.ptp(column, axis=1) for column in columns])
    if not np.isfinite(spans).all() or (spans == 0).all(axis=0).any() or columns[0].shape[1] < 4:
        return 0.0, np.inf  # a chain never moved
    sizes: list[float] = []
    r_hats: list[float] = []
    with np.errstate(divide="ignore", invalid="ignore"):
        for column in filter(np.ptp, columns):
            half = column.shape[1] // 2
            split = np.vstack([column[:, :half], column[:, -half:]])
            scores = _normal_scores(split)
            tails = [split <= percentile for percentile in np.quantile(column, (0.05, 0.95))]
            sizes += map(_effective_size, (scores, *tails))
            r_hats += map(_r_hat, (scores, _normal_scores(np.abs(split - np.median(split)))))
    return float(np.nanmin(sizes)), float(np.nanmax(r_hats))


def _normal_scores(x: Array) -> Array:
    _, place, ties = np.unique(x.ravel(), return_inverse=True, return_counts=True)
    ranks = ties.cumsum() - (ties - 1) / 2
    return special.ndtri((ranks - 3 / 8) / (x.size + 1 / 4))[place].reshape(x.shape)


def _variances(x: Array) -> tuple[float, float]:
    """The variance within chains, and overall."""
    return x.var(axis=1, ddof=1).mean(), x.var(axis=1).mean() + x.mean(axis=1).var(ddof=1)


def _r_hat(x: Array) -> float:
    within, overall = _variances(x)
    return np.sqrt(overall / within)


def _effective_size(x: Array) -> float:
    """The effective sample size, by Geyer's initial monotone sequence."""
    length = x.shape[1]
    within, overall = _variances(x)
    spectrum = np.fft.rfft(x - x.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft((spectrum * spectrum.conj()).real.mean(axis=0))[:length] / length
    correlation = np.append(1.0, 1 - (within - covariance[1:]) / overall)
    pairs = correlation[: max(length - 1, 2) // 2 * 2].reshape(-1, 2).sum(axis=1)
    kept = np.append(pairs[:-1] > 0, False).argmin()
    time = 2 * np.minimum.accumulate(pairs[:kept]).sum() - 1 + np.maximum(correlation[2 * kept], 0)
    return x.size / np.maximum(time, 1 / np.log10(x.size))
