"""Whether a group's q_total is a probability or a rate, and how many of its members must fail."""

import pytest

from bayes_ccf import Prior, Study, list_priors
from bayes_ccf.study.scale import template_unit
from tests.study_support import faults, run_study, write_study
from tests.support import DATA, near

FAULTS = DATA / "study_faults"
DEFAULTS = {"testing": "staggered", "group_size": 2, "mission_time": 24}


def test_a_default_mission_time_is_refused_beside_a_template_for_failures_on_demand(table):
    assert "nrc-2020/EPS-EDG-FS, is for failures on demand" in faults(FAULTS / "default_mission.toml")[0]
    text = (FAULTS / "default_mission.toml").read_text()
    assert "default `test_interval`" in faults(table(text.replace("mission_time", "test_interval"), "study.toml"))[0]
    mended = table(text.replace(", mission_time = 24", ""), "study.toml")
    assert Study.read(mended).run(seed=1).groups()["mean"].item() == near(3.2e-5, 0.01)


def test_a_rate_that_is_not_rare_over_its_interval_gets_a_warning():
    result = Study.read(FAULTS / "default_interval.toml").run(seed=1, draws=100)
    assert "0.001 per hour, which is not rare over its `test_interval` of 8,760 hours" in " ".join(result.cautions)


def test_a_default_mission_time_is_refused_against_the_members_probability(tmp_path):
    def study(q_total):
        return write_study(tmp_path, {"G": {"members": ["A", "B"], "q_total": q_total}}, defaults=DEFAULTS)

    assert "its members have the probability 0.01 in the tree" in faults(study(0.008))[0]
    assert Study.read(study(4e-4)).record.groups["G"].job[2].mission_time == 24


def test_groups_that_start_and_groups_that_run_share_one_default(tmp_path):
    groups = {
        "no scale": {},
        "start": {"prior": "nrc-2020/EPS-EDG-FS", "q_total": "nrc-2020/EDG-FTS"},
        "run": {"prior": "nrc-2020/EPS-EDG-FR", "q_total": 1e-4},
        "unsaid": {"q_total": {"distribution": "gamma", "shape": 2, "rate": 1e4}},
        "standby": {"prior": "nrc-2020/EPS-EDG-FS", "q_total": 1e-5, "mission_time": 360},
    }
    result = run_study(tmp_path, groups, draws=100, defaults=DEFAULTS)
    assert [fit.record.settings.mission_time for fit in result.fits.values()] == [None, None, 24, 24, 360]

    def about_rates(messages):
        return [message.partition(":")[0] for message in messages if "taken as a rate" in message]

    assert about_rates(result.notes) == ["run"] and about_rates(result.cautions) == ["unsaid", "standby"]


def test_the_catalogue_s_templates_are_known_as_on_demand_or_in_time():
    names = list_priors().query("parameter == 'alpha'")["name"]
    for endings, unit in ((("-FS", "-CC", "-OO", "-FTOC"), "demands"), (("-FR", "-LR", "-FHRH", "-LK"), "hours")):
        assert {template_unit(Prior.load(name)) for name in names if name.endswith(endings)} == {unit}
    assert template_unit(Prior.load("nrc-2015")) is None


@pytest.mark.parametrize("criterion", [{"voting": "2oo3"}, {"fails": 2, "group_size": 3}])
def test_a_group_leads_with_its_own_criterion(tmp_path, criterion):
    tested = {"q_total": 1e-6, "test_interval": 8760}
    groups = {"voted": tested | criterion, "plain": tested | {"group_size": 3}, "demand": {"q_total": 1e-3} | criterion}
    result = run_study(tmp_path, groups, draws=100)
    answers = [result.record.answer(name) for name in groups]
    assert answers == ["average_at_least[2]", "average_at_least[3]", "at_least[2]"]


def test_a_default_criterion_applies_where_it_can(tmp_path):
    groups = {"two": {"group_size": 2}, "three": {"group_size": 3}, "own": {"group_size": 3, "fails": 3}}
    plan = Study.read(write_study(tmp_path, groups, defaults={"testing": "staggered", "voting": "2oo3"})).record
    assert [group.fails for group in plan.groups.values()] == [None, 2, 3]


def test_a_default_update_applies_where_there_is_a_distribution_and_an_exposure(tmp_path, table):
    table("group_size,n1,n2,demands\n2,3,0,400\n")
    data = {"data": "table.csv"}
    groups = {
        "updated": data | {"q_total": 1e-3, "q_error_factor": 3},
        "fixed": data | {"q_total": 1e-3},
        "data alone": data,
        "generic": {"group_size": 2, "q_total": "nrc-2020/EDG-FTS"},
    }
    path = write_study(tmp_path, groups, defaults={"testing": "staggered", "update_q_total": True})
    updates = [group.job[2].update_q_total for group in Study.read(path).record.groups.values()]
    assert updates == [True, False, False, False]
