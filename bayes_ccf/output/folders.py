"""Reports, workbooks and exports are passed on, so they name a file and not its folder."""

import re
from collections.abc import Callable, Mapping

from bayes_ccf.fitting.carrying import without_folders
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.priors import catalogue


def paths_of(*fits: Posterior) -> dict[str, str]:
    """The name of each input file, by its path as the user gave it."""
    priors = {fit.recipe.prior.name for fit in fits if fit.recipe.prior} | {fit.settings.q_total_name for fit in fits}
    own = {name for name in priors if name and not catalogue.name_of(re.split("[ ,]", name)[0])}
    return {path: without_folders(path) for path in own | {fit.evidence.source for fit in fits}}


def hidden(text: str, paths: Mapping[str, str], spelt: Callable[[str], str] = str) -> str:
    """With each path replaced by its name. `spelt` is how the text writes them, such as escaped for HTML."""
    for path in sorted(paths, key=len, reverse=True):
        if paths[path] != path:
            text = text.replace(spelt(path), spelt(paths[path]))
    return text


def heading(fit: Posterior) -> str:
    return hidden(fit.heading(), paths_of(fit))
