"""Messages as the reader of a study file should see them."""

from collections.abc import Iterable, Sequence

from bayes_ccf.errors import InputError
from bayes_ccf.spelling import as_study_keys


def named_groups(names: Sequence[str], most: int = 8) -> str:
    """The first few of some groups. Their names often hold commas, so semicolons part them."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return "; ".join(names[:most]) + more


def for_study(message: str) -> str:
    """The message with each option spelt as a study's key."""
    return as_study_keys(message).replace("`lethal = false`", "`no_lethal = true`")


def all_for_study(messages: Iterable[str]) -> list[str]:
    """Each message once, in order, spelt for a study."""
    return list(dict.fromkeys(map(for_study, messages)))


def error_for_study(error: InputError) -> InputError:
    """The same error, spelt for a study."""
    return InputError(*all_for_study(error.faults))
