"""The plain PyMC script that an analyst would write for staggered.csv with the nrc-2015 prior."""

import sys

import arviz as az
import pymc as pm

if __name__ == "__main__":
    counts = [30, 4, 2, 1]
    with pm.Model():
        alpha = pm.Dirichlet("alpha", [float(a) for a in sys.argv[1:]])
        pm.Multinomial("counts", sum(counts), alpha, observed=counts)
        trace = pm.sample(chains=4, cores=2, random_seed=1, progressbar=False)
    print(az.summary(trace))
