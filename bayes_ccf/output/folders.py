"""Reports, workbooks and exports are passed on, so they name a file and not its folder."""

import re
from collections.abc import Callable, Mapping

from bayes_ccf.fitting.carrying import entry_name, without_folders
from bayes_ccf.fitting.posterior import Posterior


def paths_of(*fits: Posterior) -> dict[str, str]:
    """The name of each input file, by its path as the user gave it."""
    priors = {fit.spec.prior.name for fit in fits if fit.spec.prior} | {fit.settings.q_total_name for fit in fits}
    tables = {fit.evidence.source for fit in fits}
    return {path: entry_name(path) for path in priors} | {path: without_folders(path) for path in tables}


def hider(paths: Mapping[str, str], spelt: Callable[[str], str] = str) -> Callable[[str], str]:
    """Replaces each path by its name, in one pass. `spelt` is how the text writes them, such as escaped for HTML."""
    names = {spelt(path): spelt(name) for path, name in paths.items() if path != name}
    if not names:
        return str
    pattern = re.compile("|".join(map(re.escape, sorted(names, key=len, reverse=True))))
    return lambda text: pattern.sub(lambda match: names[match[0]], text)


def heading(fit: Posterior) -> str:
    """The fit's heading, with no folder in it."""
    return hider(paths_of(fit))(fit.heading())
