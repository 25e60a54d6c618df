"""Seeds: one from the user, and one derived from it for each stage or task."""

import hashlib
import secrets

from bayes_ccf.errors import check_whole


def check_seed(seed: int | None) -> int:
    """The seed, drawn now if none was given."""
    return secrets.randbelow(2**31) if seed is None else check_whole("The seed", seed, 0, 2**63 - 1)


def derived_seed(seed: int, *labels: object) -> int:
    """A seed for one stage or task, which no other stage or task affects."""
    text = "/".join(map(str, (seed, *labels)))
    return int.from_bytes(hashlib.sha256(text.encode(errors="replace")).digest()[:6], "big")
