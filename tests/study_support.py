"""Small studies."""

import json
import shutil

import pytest
import tomli_w

from bayes_ccf import InputError, Study
from tests.support import DATA

FIXTURE = DATA / "study_format_1"
FOUR = {
    "first": ["A1", "A2"],
    "second": ["B1", "B2"],
}


@pytest.fixture
def copied(tmp_path):
    """The fixture's study file, in a folder of its own."""
    return shutil.copytree(FIXTURE, tmp_path / "study") / "study.toml"


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def faults(path):
    with pytest.raises(InputError) as caught:
        Study.read(path)
    return caught.value.faults


def results(folder):
    return json.loads((folder / "results.json").read_text())


def write_tree(path, events, chance=0.01):
    """TOP is that all of `events` fail."""
    inputs = "".join(f'<basic-event name="{name}"/>' for name in events)
    data = "".join(f'<define-basic-event name="{n}"><float value="{chance}"/></define-basic-event>' for n in events)
    gate = f'<define-gate name="TOP"><and>{inputs}</and></define-gate>'
    tree = f'<define-fault-tree name="t">{gate}</define-fault-tree><model-data>{data}</model-data>'
    path.write_text(f"<opsa-mef>{tree}</opsa-mef>")


def write_study(folder, groups, **head):
    """`groups` are by name. If any has members and there is no `tree`, all those must fail for the top."""
    content = {"format": 1, "defaults": {"testing": "staggered"}} | head
    events = dict.fromkeys(member for group in groups.values() for member in group.get("members", ()))
    if events and "tree" not in content:
        write_tree(folder / "tree.xml", events)
        content["tree"] = {"files": ["tree.xml"]}
    content["group"] = [{"name": name} | group for name, group in groups.items()]
    (folder / "study.toml").write_text(tomli_w.dumps(content), encoding="utf-8")
    return folder / "study.toml"


def run_study(folder, groups, seed=1, draws=1000, **head):
    return Study.read(write_study(folder, groups, **head)).run(seed=seed, draws=draws)
