"""Seeds: one from the user, and one derived from it for each stage or task."""

import hashlib
import secrets
from typing import TYPE_CHECKING, TypeAlias

from bayes_ccf.errors import check_whole

if TYPE_CHECKING:
    import numpy as np

Seed: TypeAlias = "int | np.random.Generator | None"


def check_seed(seed: Seed) -> int:
    """The seed as a whole number, so that it can be shown and used again. A NumPy generator is asked for one."""
    if seed is None:
        return secrets.randbelow(2**31)
    if hasattr(seed, "integers"):
        return int(seed.integers(2**31))
    return check_whole("The seed", seed, 0, 2**63 - 1)


def derived_seed(seed: int, *labels: object) -> int:
    """A seed for one stage or task, which no other stage or task affects."""
    text = "/".join(map(str, (seed, *labels)))
    return int.from_bytes(hashlib.sha256(text.encode(errors="replace")).digest()[:6], "big")
