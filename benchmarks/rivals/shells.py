"""The plain PyMC script for shells.csv with shells_prior.toml."""

import arviz as az
import numpy as np
import pymc as pm

if __name__ == "__main__":
    r, ways = np.arange(5), np.array([1, 4, 6, 4, 1])
    with pm.Model():
        weight, either = pm.Dirichlet("shell_weight", [1.0, 1.0, 20.0]), pm.Beta("either", 1, 3, shape=2)
        p = pm.Deterministic("shell_p", pm.math.stack([either.max(), either.min()]))[:, None]
        chance = weight[0] * (r == 4) + (weight[1:, None] * ways * p**r * (1 - p) ** (4 - r)).sum(axis=0)
        pm.Multinomial("counts", 10000, chance, observed=[9900, 93, 4, 2, 1])
        trace = pm.sample(chains=4, cores=2, random_seed=1, progressbar=False)
    print(az.summary(trace))
