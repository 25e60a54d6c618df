"""Every format gives the same model, is known by its content, and refuses what is mangled."""

import contextlib
import math
import random

import pytest

from bayes_ccf.errors import InputError
from bayes_ccf.trees.formats.reading import read_model
from tests.support import near
from tests.trees.formats.plants import ODD_NAMES, Plant, points, pumps, read, write

FORMATS = {"saphsolve": "SAPHSOLVE", "mar_d": "MAR-D", "ftrex": "FTREX", "cut_set_list": "cut-set list"}


def read_as(folder, plant, form, files=None):
    return read(folder, files or getattr(plant, form)(), plant.event_table() if form == "cut_set_list" else None)


@pytest.mark.parametrize("seed", range(6))
def test_random_plants_have_one_value_in_every_format(seed, tmp_path):
    plant = Plant.random(seed)
    wanted = {name: value for name, value in plant.by_brute_force().items() if value}
    assert points(read(tmp_path, plant.open_psa()), wanted) == near(wanted, 1e-12)
    for form, name in FORMATS.items():
        model = read_as(tmp_path, plant, form)
        assert points(model, wanted) == near(wanted, 1e-12)
        assert (model.format, model.warnings) == (name, ())
        assert {model.unit(top) for top in wanted} == {"a year"}
        assert set(model.basic_events) <= set(ODD_NAMES)


@pytest.mark.parametrize("form", ["saphsolve", "ftrex", "cut_set_list", "open_psa"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_format_is_known_whatever_its_name_and_encoding(form, encoding, tmp_path):
    files = {f"{number}.dat": text.encode(encoding) for number, text in enumerate(getattr(pumps(), form)().values())}
    model = read_as(tmp_path, pumps(), form, files)
    assert points(model, ["FLOOD.1"]) == near({"FLOOD.1": pumps().by_brute_force()["FLOOD.1"]}, 1e-12)


def test_patterns_and_folders_with_brackets(tmp_path):
    write(tmp_path / "rev [2]", pumps().saphsolve())
    assert len(read_model([tmp_path / "rev [2]" / "*.JSInp"]).documents) == 2
    with pytest.raises(InputError, match="no file matches"):
        read_model([tmp_path / "*.JSInp"])
    with pytest.raises(InputError, match="given twice"):
        read_model([tmp_path / "*/*.JSInp", tmp_path / "rev [2]/TRIP.JSInp"])


def test_files_that_do_not_belong_together_are_refused(tmp_path):
    plant = pumps()
    with pytest.raises(InputError, match="plant.ftp is FTREX, .*plant.xml is Open-PSA"):
        read(tmp_path, plant.ftrex() | plant.open_psa())
    with pytest.raises(InputError, match="have their own basic events"):
        read(tmp_path, plant.saphsolve(), plant.event_table())
    with pytest.raises(InputError, match="with no logic. Give it as `events=`"):
        read(tmp_path, {"table.csv": plant.event_table()})
    for text in ("", "some notes\non two lines", "a,b\n1,2"):
        with pytest.raises(InputError, match="notes.txt: .*Give an Open-PSA file, SAPHIRE's"):
            read(tmp_path, {"notes.txt": text})


@pytest.mark.parametrize("form", [*FORMATS, "open_psa"])
def test_a_frequency_can_be_given_anew(form, tmp_path):
    model = read_as(tmp_path, pumps(), form).with_frequencies({"IE-TRIP": 5.0})
    before = pumps().by_brute_force()
    wanted = {"TRIP.1": before["TRIP.1"] * 2.5, "FLOOD.1": before["FLOOD.1"]}
    assert points(model, wanted) == near(wanted, 1e-12)
    with pytest.raises(InputError, match="Did you mean 'IE-TRIP'"):
        model.with_frequencies({"IE-TRP": 1})


def mangled(text, rng):
    lines = text.splitlines(keepends=True)
    at, position = rng.randrange(len(lines)), rng.randrange(len(text))
    word = rng.choice(text.replace(",", " ").split())
    junk = rng.choice(["", "-1", "1e999", "nan", "9" * 5000, "null", "[]", "{}", '"', "/", "=", "\0", "^EOS", "é", "*"])
    return rng.choice(
        [
            text[:position],
            text[:position] + junk + text[position + 1 :],
            text.replace(word, junk, 1),
            text.replace(word, rng.choice(text.split()), 1),
            "".join(lines[:at] + lines[at + 1 :]),
            "".join([*lines[:at], rng.choice(lines), *lines[at:]]),
        ]
    )


def solves_or_is_refused(folder, form, rng):
    """Whether a plant with one mangled file still gives a result. Any error but an input error is raised."""
    files = getattr(pumps(), form)()
    if form in ("ftrex", "cut_set_list"):
        files["events.csv"] = pumps().event_table()
    name = rng.choice(list(files))
    files[name] = mangled(files[name], rng)
    with contextlib.suppress(InputError):
        assert all(math.isfinite(value) and value >= 0 for value in points(read(folder, files)).values())
        return True
    return False


@pytest.mark.parametrize("form", FORMATS)
def test_mangled_files_give_a_result_or_an_input_error(form, tmp_path):
    rng = random.Random(1)
    assert 0 < sum(solves_or_is_refused(tmp_path, form, rng) for _ in range(60)) < 50


@pytest.mark.parametrize("form", ["saphsolve", "mar_d", "ftrex"])
def test_a_long_chain_of_gates_is_read(form, tmp_path):
    chain = {f"G{number}": (1, [f"G{number - 1}" if number else "B", "A"]) for number in range(2000)}
    plant = Plant({"A": 0.1, "B": 0.2}, {"S": chain | {"S": (1, ["G1999", "A"])}}, {"T": (1.0, [["S"]])})
    assert points(read_as(tmp_path, plant, form), ["T.1"]) == near({"T.1": 0.28}, 1e-12)
