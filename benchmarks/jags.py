"""The reference models in JAGS, with the same data and priors as the examples."""

import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

CHAINS = 4
BFR = (
    """model {
      lambda ~ dgamma(0.5, 500); mu ~ dgamma(0.5, 2500); omega ~ dgamma(0.5, 25000); p ~ dbeta(2, 2)
      for (k in 1:4) {
        n[k] ~ dpois(20000 * ways[k] * (mu * p^k * (1 - p)^(4 - k) + lambda * (k == 1) + omega * (k == 4)))
      }
    }""",
    "n <- c(80, 3, 1, 1)\nways <- c(4, 6, 4, 1)",
    ("lambda", "mu", "p", "omega"),
)
SHELLS = (
    """model {
      for (i in 1:3) { g[i] ~ dgamma(a[i], 1); shell_weight[i] <- g[i] / sum(g) }
      for (i in 1:2) { x[i] ~ dbeta(1, 3) }
      shell_p[1] <- max(x); shell_p[2] <- min(x)
      for (r in 0:4) {
        chance[r + 1] <- shell_weight[1] * (r == 4) + shell_weight[2] * dbin(r, shell_p[1], 4)
                         + shell_weight[3] * dbin(r, shell_p[2], 4)
      }
      n ~ dmulti(chance, 10000)
    }""",
    "n <- c(9900, 93, 4, 2, 1)\na <- c(1, 1, 20)",
    ("shell_weight", "shell_p"),
)


def sample(model: tuple[str, str, tuple[str, ...]], draws: int, seed: int) -> tuple[dict[str, np.ndarray], float]:
    """Chains x draws by name, and the seconds taken. Chains run two at a time, each after 400 steps of warm-up.

    The time is that of a run that does not write its draws out.
    """
    text, data, monitors = model
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.bug").write_text(text)
        (folder / "data.R").write_text(data + "\n")
        for chain in range(CHAINS):
            start = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {CHAINS * seed + chain}\n'
            (folder / f"start{chain}.R").write_text(start)
            lines = ["model in model.bug", "data in data.R", "compile", f"parameters in start{chain}.R", "initialize"]
            lines += ["update 400", *(f"monitor {monitor}" for monitor in monitors), f"update {draws}"]
            (folder / f"timed{chain}").write_text("\n".join([*lines, "exit", ""]))
            (folder / f"kept{chain}").write_text("\n".join([*lines, f"coda *, stem(out{chain})", "exit", ""]))

        def run(script: str) -> None:
            subprocess.run(["jags", script], cwd=folder, capture_output=True, check=True)

        for kind in ("kept", "timed"):
            started = time.perf_counter()
            with ThreadPoolExecutor(2) as pool:
                list(pool.map(run, [f"{kind}{chain}" for chain in range(CHAINS)]))
            seconds = time.perf_counter() - started
        names = [line.split()[0] for line in (folder / "out0index.txt").read_text().splitlines()]
        files = [pd.read_csv(folder / f"out{chain}chain1.txt", sep=r"\s+", header=None) for chain in range(CHAINS)]
    values = np.array([file[1].to_numpy().reshape(len(names), draws) for file in files])
    return {name: values[:, index] for index, name in enumerate(names)}, seconds
