"""The plain PyMC script for bfr.csv with bfr_prior.toml. Each argument is a value of the prior's p.a to fit with."""

import sys

import arviz as az
import numpy as np
import pymc as pm

if __name__ == "__main__":
    k, ways = np.arange(1, 5), np.array([4, 6, 4, 1])
    for a in sys.argv[1:]:
        with pm.Model():
            lam, mu, omega = pm.Gamma("lambda", 0.5, 500), pm.Gamma("mu", 0.5, 2500), pm.Gamma("omega", 0.5, 25000)
            p = pm.Beta("p", float(a), 2)
            q = mu * p**k * (1 - p) ** (4 - k) + lam * (k == 1) + omega * (k == 4)
            pm.Poisson("counts", 20000 * ways * q, observed=[80, 3, 1, 1])
            trace = pm.sample(chains=4, cores=2, random_seed=1, progressbar=False)
        print(az.summary(trace))
