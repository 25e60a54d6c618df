"""Finding an entry of the catalogue."""

import re

import pytest

import bayes_ccf as ccf


def names_for(search):
    return {name.split("/")[-1] for name in ccf.list_priors(search)["name"]}


def suggested(name):
    with pytest.raises(ccf.InputError) as error:
        ccf.Prior.load(name)
    return re.findall(r"'([^' ]+)'", str(error.value).partition("Did you mean")[2])


def test_the_listing():
    listed = ccf.list_priors().set_index("name")
    assert list(listed.columns) == ["parameter", "group_sizes", "title"]
    assert listed["parameter"].value_counts().to_dict() == {"Q_total": 110, "alpha": 142, "beta": 22}
    assert listed.index.str.lower().is_unique
    assert list(listed.loc["nrc-2020/EDG-FTS"])[:2] == ["Q_total", "any"]
    assert list(listed.loc["nrc-2005"])[:2] == ["alpha", "2 3 4"]


@pytest.mark.parametrize(
    ("search", "wanted", "unwanted"),
    [
        ("diesel start", "EPS-EDG-FS EDG-FTS DG-FTS-2 EDG-FTS-SBO", "EDG-FTR ALL-MDP-FS"),
        ("Diesels, failure to start", "EPS-EDG-FS EDG-FTS", "EPS-EDG-FR"),
        ("EDG FTS", "EPS-EDG-FS EDG-FTS", "EDG-FTLR"),
        ("diesel fails to run", "EPS-EDG-FR EDG-FTR EDG-FTLR", "EDG-FTS"),
        ("diesel q_total", "EDG-FTS EDG-FTR", "EPS-EDG-FS"),
        ("diesel common cause", "EPS-EDG-FS DG-FTS-2", "EDG-FTS"),
        ("diesel alpha factors", "EPS-EDG-FS", "EDG-FTS DG-FTS-2"),
        ("diesel failure rate", "EDG-FTR", "EDG-FTS EPS-EDG-FR"),
        ("motor-operated valves", "ALL-MOV-CC MOV-FTO MOV-FTO-2", "AOV-FTO"),
        ("MSIV", "PWR-MSS-MSV-OO MSV-FTOC", "SRV-FTO"),
        ("batteries", "DCP-BAT-LP BAT-FTOP", "INV-FTOP"),
        ("pump first hour", "ALL-MDP-FH MDP-FTR-FIRST-HOUR", "ALL-MDP-FS"),
        ("MDP-FTR<1H", "MDP-FTR-FIRST-HOUR", "MDP-FTR-AFTER-HOUR"),
    ],
)
def test_searches(search, wanted, unwanted):
    names = names_for(search)
    assert set(wanted.split()) <= names and names.isdisjoint(unwanted.split())


@pytest.mark.parametrize(
    ("search", "likeliest"),
    [
        ("diesel start", "EPS-EDG-FS"),
        ("diesel run", "EPS-EDG-FR"),
        ("pump start", "ALL-MDP-FS"),
        ("pumps fail to run", "ALL-MDP-FHRH"),
        ("pump run more than 1 hour", "ALL-MDP-RH"),
        ("afw pump start", "AFW-MDP-FS"),
        ("service water pump start", "SWS-MDP-FS"),
        ("standby service water pump start", "SSW-MDP-FS"),
        ("MOV open", "ALL-MOV-CC"),
        ("mov open or close", "ALL-MOV-FTOC"),
        ("check valve close", "ALL-CKV-OO"),
        ("check valve leak", "ALL-CKV-LK"),
        ("battery", "DCP-BAT-LP"),
        ("heat exchanger", "ALL-HTX-HT"),
        ("generic", "nrc-2015"),
        ("EDG FTS", "EDG-FTS"),
        ("diesel start q_total", "EDG-FTS"),
        ("diesel run rate", "EDG-FTR"),
    ],
)
def test_the_likeliest_entry_is_first(search, likeliest):
    assert ccf.list_priors(search)["name"][0].split("/")[-1] == likeliest


def test_every_template_is_first_for_its_name_and_for_its_title():
    for entry in ccf.list_priors().query("parameter == 'alpha'").itertuples():
        assert ccf.list_priors(entry.name)["name"][0] == entry.name
        assert ccf.list_priors(entry.title)["name"][0] == entry.name


def test_a_search_that_finds_nothing():
    assert ccf.list_priors("zebra (").empty and not suggested("zzzz")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("EDG-FTS", "nrc-2020/EDG-FTS"),
        ("nrc-2020/EDG-FST", "nrc-2020/EDG-FTS"),
        ("nrc-2020/EPS-EDG-SF", "nrc-2020/EPS-EDG-FS"),
        ("nrc-2015/EPS-EDG-FS", "nrc-2020/EPS-EDG-FS"),
        ("nrc2015", "nrc-2015"),
        ("jefreys", "jeffreys"),
        ("inverter", "nrc-2020/INV-FTOP"),
    ],
)
def test_the_first_suggestion(typed, meant):
    assert suggested(typed)[0] == meant


def test_several_names_are_suggested():
    assert {"nrc-2020/MDP-FTS-NS", "nrc-2020/MDP-FTS-NR"} <= set(suggested("nrc-2020/MDP-FTS"))
    assert {"nrc-2020/EPS-EDG-FS", "nrc-2020/EDG-FTS"} <= set(suggested("nrc-2020/EDG-FS"))
