"""The files that take new values back into the analyst's model."""

from dataclasses import replace

import pytest

from bayes_ccf.errors import InputError
from bayes_ccf.output.model_updates import CHANGED_EVENTS, check_import, import_files, read_back
from bayes_ccf.trees.compiled import compile_tree
from bayes_ccf.trees.expressions import probabilities
from bayes_ccf.trees.formats.reading import read_model
from tests.support import near
from tests.trees.formats.plants import points, pumps, read, write

NEW = {"MDP-FS-A": 0.02, "MDP-FS-B": 0.02, "MDP-CF-FS": 1.234567e-3, "VALVE": 0.002}
UPDATED = replace(pumps(), chances=NEW).by_brute_force()


@pytest.mark.parametrize("form", ["saphsolve", "mar_d", "ftrex", "cut_set_list"])
def test_the_files_give_the_model_with_the_new_values(form, tmp_path):
    model = read(tmp_path, getattr(pumps(), form)(), pumps().event_table() if form == "cut_set_list" else None)
    files = import_files(model, NEW)
    assert points(read_back(model, files), UPDATED) == near(UPDATED, 1e-12)
    assert b"VALVE" not in files[CHANGED_EVENTS]
    tree = compile_tree(model.with_frequencies({"IE-FLOOD": 0.2}), ["FLOOD.1"])
    assert check_import(tree, files, {"FLOOD.1": UPDATED["FLOOD.1"]}).ratio["FLOOD.1"] == near(2, 1e-12)
    assert import_files(model, pumps().chances) == {}


def test_the_check_keeps_totals_and_exclusive_events(tmp_path):
    model = read(tmp_path, pumps().saphsolve())
    options = {"totals": {"SOME": ["FLOOD", "TRIP.1"]}, "exclusive": [["MDP-FS-A", "MDP-FS-B"]]}
    wanted = points(read(tmp_path, replace(pumps(), chances=NEW).saphsolve()), ["FLOOD"], **options)
    check = check_import(compile_tree(model, ["FLOOD"], **options), import_files(model, NEW), wanted)
    assert check.imported.to_dict() == near(wanted, 1e-12) and wanted["FLOOD"] < UPDATED["FLOOD.1"]


def test_a_copy_keeps_its_flags_and_all_else(tmp_path):
    flags = {"FLOOD": {"MDP-FS-A": 1.0}}
    originals = pumps().saphsolve(**flags)
    files = import_files(read(tmp_path, originals), NEW)
    copies = read_model(write(tmp_path, files)[1:])
    assert points(copies) == near(points(read(tmp_path, replace(pumps(), chances=NEW).saphsolve(**flags))), 1e-12)
    lines = zip(originals["FLOOD.JSInp"].splitlines(), files["updated_model/FLOOD.JSInp"].decode().splitlines())
    assert [new.strip() for old, new in lines if old != new] == ['"value": 2.000000E-02,', '"value": 1.234567E-03,']


def test_an_ftrex_copy_gains_the_values_that_were_in_the_table_alone(tmp_path):
    text = pumps().ftrex()["plant.ftp"].replace("   5.000000E-04 MDP-CF-FS\r\n", "")
    files = import_files(read(tmp_path, {"plant.ftp": text}, pumps().event_table()), NEW)
    assert points(read_model(write(tmp_path, files)[1:])) == near(UPDATED, 1e-12)


def test_the_bei_file_has_lognormals_and_one_class_for_like_members(tmp_path):
    model = read(tmp_path, pumps().mar_d())
    files = import_files(model, NEW, {"MDP-FS-A": 3.0, "MDP-FS-B": 3.0, "MDP-CF-FS": float("nan")})
    assert list(files) == [CHANGED_EVENTS] and b"\r\nPLANT =\r\n" in files[CHANGED_EVENTS]
    first, second, common = (read_back(model, files).basic_events[name].body for name in list(NEW)[:3])
    assert (first.tag, first.args[1].numbers, common.tag) == ("lognormal-deviate", (3.0,), "float")
    assert first.correlation == second.correlation != ""
    with pytest.raises(InputError, match="no probability to import"):
        import_files(model, {"VALVE": 1.5})


def test_an_open_psa_model_gets_the_bei_file(tmp_path):
    model = read(tmp_path, pumps().open_psa())
    assert probabilities(read_back(model, import_files(model, {"E2": 0.3}))) == probabilities(model) | {"E2": 0.3}
