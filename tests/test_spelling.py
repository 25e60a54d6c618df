"""A message names an option as its reader would type it."""

import re

import pytest

import bayes_ccf as ccf
from bayes_ccf.spelling import as_flags, as_study_keys

MESSAGE = 'Give `group_size=`, `pooling="partial"`, `lethal=False` or `update_q_total=True`.'


def test_flags():
    assert as_flags(MESSAGE) == "Give --group-size, --pooling partial, --no-lethal or --update-q-total."


def test_study_keys():
    expected = 'Give `group_size`, `pooling = "partial"`, `lethal = false` or `update_q_total = true`.'
    assert as_study_keys(MESSAGE) == expected


def test_one_mistake_in_python_and_on_the_command_line(cli):
    with pytest.raises(ccf.InputError, match="`group_size=`") as refusal:
        ccf.AlphaFactor(prior="nrc-2015").fit(testing="staggered")
    assert not re.search("--[a-z]", str(refusal.value))
    assert "(--group-size)" in cli("fit --prior nrc-2015 --testing staggered").err
