"""The plain PyMC script for partially pooled BFR with the default prior. The argument is a table of groups of 4."""

import sys

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

if __name__ == "__main__":
    table, k, ways = pd.read_csv(sys.argv[1]), np.arange(1, 5), np.array([4, 6, 4, 1])
    with pm.Model():
        p, shape = pm.Beta("p", 2, 2), 0.5 / pm.Beta("heterogeneity", 1, 4, shape=3)
        fleet = pm.Gamma("fleet", 0.5, 1e-3, shape=3, initval=np.full(3, 1e-4))
        rates = pm.Gamma("plants", shape, shape, shape=(len(table), 3)) * fleet
        lam, mu, omega = rates[:, :1], rates[:, 1:2] / p, rates[:, 2:]
        q = mu * p**k * (1 - p) ** (4 - k) + lam * (k == 1) + omega * (k == 4)
        pm.Poisson("counts", table[["hours"]].to_numpy() * ways * q, observed=table.filter(regex=r"^n\d").to_numpy())
        trace = pm.sample(chains=4, cores=2, random_seed=1, progressbar=False)
    print(az.summary(trace))
