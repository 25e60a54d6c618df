"""The shells as one PyMC variable, in coordinates that follow the posterior's ridge. Importing this imports PyMC.

The data fix the mean failure probability far better than any shell's own. So the mean comes first.
Then each harsher shell takes a p between the mean and the shell before, and a share of the mean;
the mildest shell is what is left. The coherent shell's weight comes last, given the complete
failures that the others explain.
"""

import itertools
import math
from typing import Any

from pymc.logprob.transforms import Transform

from bayes_ccf.formulas.arrays import Tensor, log_add, log_sum
from bayes_ccf.formulas.shocks import named_set_chance
from bayes_ccf.inference import hints, nodes
from bayes_ccf.inference.nodes import pm, pt
from bayes_ccf.inference.transforms import NEARLY_ONE, below_floor, floored, unit, unit_inverse, unpack

_PARAMETERS = (
    "concentration",
    "p_prior",
    "mean_hint",
    "totals",
    "failed",
    "spared",
    "partial_cells",
    "complete_cells",
)


class ShellCoordinates(Transform):
    """For a `CustomDist` whose parameters are `_PARAMETERS`."""

    name = "ridge"
    ndim_supp = 1

    def __init__(self, lethal: bool, free: int) -> None:
        self.lethal, self.free = lethal, free

    def _given(self, inputs: tuple[Any, ...]) -> "_Ridge":
        return _Ridge(dict(zip(_PARAMETERS, inputs[1:])), self.lethal, self.free)

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        return self._given(inputs).backward(value)[0]

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        return self._given(inputs).backward(value)[1]

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        return self._given(inputs).forward(value)


class _Ridge:
    def __init__(self, data: dict[str, Tensor], lethal: bool, free: int) -> None:
        self.data, self.lethal, self.free = data, lethal, free

    def _expected(self, cells: str, p: Tensor) -> Tensor:
        """The expected count in those cells, if all demands were in a shell with this p."""
        data = self.data
        return (data[cells] * named_set_chance(p, data["failed"] + data["spared"], data["failed"])).sum()

    def _share_hint(self, shell: int, mean: Tensor, p: Tensor, gap: Tensor) -> hints.Hint:
        """Partial multiple failures, beyond those of independence, bound a harsh shell's weight."""
        data = self.data
        concentration = data["concentration"][self.lethal + shell :]
        excess = self._expected("partial_cells", p) * (gap / p) ** 2 * mean / p + 1e-100
        bound = self._expected("complete_cells", p) / (data["totals"][1] + 1) * (gap / p) ** 2
        rate = 1 + excess + (concentration[1:].sum() + bound) * mean / p
        if shell:
            return hints.gamma_hint(concentration[0], 1 + (rate - 1) / (data["totals"][0] + 1), pt)
        return hints.gamma_hint(
            concentration[0], rate, pt, data["totals"][0], self._expected("partial_cells", mean) / excess
        )

    def _coherent_hint(self, weights: list[Tensor], p: list[Tensor]) -> hints.Hint:
        data = self.data
        _, shared, named, trials, shared_trials = (data["totals"][i] for i in range(5))
        rival = sum(w * self._expected("complete_cells", x) for w, x in zip(weights, p)) / shared_trials
        concentration = data["concentration"]
        return hints.gamma_hint(concentration[0] + named, concentration[1:].sum() + trials, pt, shared, rival)

    def backward(self, u: Tensor) -> tuple[Tensor, Tensor]:
        """The shells, and the log of the Jacobian."""
        log_weights, p, log_left, jacobian = [], [], pt.zeros(()), pt.zeros(())
        if self.free:
            log_mean, log_room, jacobian = unit(u[0], unpack(self.data["mean_hint"]))
            for shell in range(self.free - 1):
                position, mean = u[1 + 2 * shell], pt.exp(log_mean)
                log_gap = log_room - pt.softplus(-position)
                log_p = log_add(log_mean, log_gap, pt)
                p.append(pt.minimum(pt.exp(log_p), NEARLY_ONE))
                log_share, log_kept, slope = unit(
                    u[2 + 2 * shell], self._share_hint(shell, mean, p[-1], pt.exp(log_gap))
                )
                log_rest = log_add(log_gap, log_mean + log_kept, pt) - log_p
                log_weights.append(log_left + log_share + log_mean - log_p)
                jacobian += log_gap - pt.softplus(position) + slope + log_mean - log_p - log_rest + log_left
                log_left, log_mean, log_room = (
                    log_left + log_rest,
                    log_mean + log_kept - log_rest,
                    log_gap - log_rest,
                )
            p.append(pt.minimum(floored(log_mean), NEARLY_ONE))
        log_weights.append(log_left)
        if self.lethal:
            log_coherent, log_others, slope = unit(u[-1], self._coherent_hint([pt.exp(w) for w in log_weights], p))
            jacobian += slope + (len(log_weights) - 1) * log_others
            log_weights = [log_coherent, *(w + log_others for w in log_weights)]
        logs = pt.stack(log_weights)
        jacobian += below_floor(logs, pt.minimum(self.data["concentration"], 1.0)).sum()
        return pt.concatenate([floored(logs), pt.stack(p)]) if p else floored(logs), jacobian

    def forward(self, value: Tensor) -> Tensor:
        count = max(self.free, 1)
        weights = [value[self.lethal + i] / value[int(self.lethal) : self.lethal + count].sum() for i in range(count)]
        p = [value[self.lethal + count + i] for i in range(self.free)]
        means = [sum(w * x for w, x in zip(weights[i:], p[i:])) / sum(weights[i:]) for i in range(self.free)]
        u = [unit_inverse(means[0], unpack(self.data["mean_hint"]))] if self.free else []
        for shell in range(self.free - 1):
            gap, upper = p[shell] - means[shell], p[shell - 1] if shell else 1.0
            share = weights[shell] / sum(weights[shell:]) * p[shell] / means[shell]
            u += [
                pt.log(gap / (upper - p[shell])),
                unit_inverse(share, self._share_hint(shell, means[shell], p[shell], gap)),
            ]
        return pt.stack(u + ([unit_inverse(value[0], self._coherent_hint(weights, p))] if self.lethal else []))


def shells(data: dict[str, Tensor], lethal: bool, free: int, alike: bool) -> Tensor:
    """The weights, then the free shells' p in falling order. Unless `alike`, each p has a prior of its own."""
    transform, count = ShellCoordinates(lethal, free), lethal + max(free, 1)

    def draw(concentration: Tensor, shapes: Tensor, *_: Tensor) -> Tensor:
        a, b = shapes[0], shapes[1]
        weights = pm.Dirichlet.dist(concentration)
        return pt.concatenate([weights, pt.sort(pm.Beta.dist(a, b))[::-1]]) if free else weights

    def density(x: Tensor, concentration: Tensor, shapes: Tensor, *_: Tensor) -> Tensor:
        a, b = shapes[0], shapes[1]
        total = nodes.dirichlet_density(x[:count], concentration)
        if not free:
            return total
        if alike:
            return total + nodes.beta_density(x[count:], a, b).sum() + math.log(math.factorial(free))
        pairs = nodes.beta_density(x[count:, None], a, b)
        arrangements = [sum(pairs[i, j] for i, j in enumerate(order)) for order in itertools.permutations(range(free))]
        return total + log_sum(pt.stack(arrangements), pt)

    def typical(rv: Tensor, *inputs: Tensor) -> Tensor:
        return transform.backward(pt.zeros(count + free - 1), *inputs)

    return pm.CustomDist(
        "shells",
        *(data[name] for name in _PARAMETERS),
        dist=draw,
        logp=density,
        support_point=typical,
        signature="(w),(two,s),(h),(t),(c),(c),(c),(c)->(n)",
        default_transform=transform,
        class_name="Shells",
        dims="shell_parameter",
    )


def records(data: dict[str, Tensor], weights: Tensor, p: Tensor, log_chances: Tensor) -> None:
    """Each record's failures, in one environment drawn from the shells. Like records are listed once, with a count."""
    tried = data["failed"] + data["spared"]

    def draw(tried: Tensor, weights: Tensor, p: Tensor, terms: Tensor, size: Tensor) -> Tensor:
        return pm.Binomial.dist(tried.astype("int64"), p[pm.Categorical.dist(weights, size=tried.shape)])

    terms = data["repeats"] * log_chances
    nodes.observed(
        "counts",
        tried,
        weights,
        p,
        terms,
        draw=draw,
        density=lambda failed, tried, weights, p, terms: terms.sum() + 0 * failed.sum(),
        values=data["observed_counts"],
        label="BinomialMixture",
        signature="(r),(w),(w),(r)->(r)",
        dims="record",
    )
