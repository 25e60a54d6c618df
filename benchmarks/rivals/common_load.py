"""The plain PyMC script for the common load model with the default prior. The arguments are n_0..n_m."""

import math
import sys

import arviz as az
import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

if __name__ == "__main__":
    counts = np.array(sys.argv[1:], dtype=int)
    m, r = len(counts) - 1, np.arange(len(counts))[:, None]
    load = np.linspace(-7, 7, 141)
    weights, ways = np.exp(-(load**2) / 2), np.array([math.comb(m, k) for k in range(m + 1)])

    def chances(z: TensorVariable, c: TensorVariable) -> TensorVariable:
        s = pm.math.clip(pm.math.invprobit((pm.math.sqrt(c) * load - z) / pm.math.sqrt(1 - c)), 1e-30, 1 - 1e-15)
        return ways * (s**r * (1 - s) ** (m - r) * weights / weights.sum()).sum(axis=1)

    with pm.Model():
        q_total = pm.Deterministic("Q_total", 0.15 * pm.Beta("scaled", 0.5, 1))  # Beta(0.5, 1), cut at 0.15
        p_extreme, c_base = q_total * pm.Beta("extreme_share", 1, 19), pm.Beta("c_base", 2, 3)
        c_extreme = c_base + (1 - c_base) * pm.Beta("c_gap", 4, 2)
        z_extreme = pm.math.sqrt(1 - c_extreme)
        extreme = p_extreme / pm.math.invprobit(-z_extreme)
        z_base = -pm.math.probit((q_total - p_extreme) / (1 - extreme))
        chance = (1 - extreme) * chances(z_base, c_base) + extreme * chances(z_extreme, c_extreme)
        pm.Multinomial("counts", counts.sum(), chance, observed=counts)
        trace = pm.sample(chains=4, cores=2, random_seed=1, progressbar=False)
    print(az.summary(trace))
