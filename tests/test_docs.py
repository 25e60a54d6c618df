"""The docs' examples run, and their links lead somewhere. Blocks marked `shell` install; CI runs those."""

import re
import shlex

import pytest

import bayes_ccf as ccf
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(sh|python|csv|toml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_code_blocks(page, cli, table):
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        elif language == "csv":
            assert ccf.read(table(code))
        elif language == "toml":
            assert ccf.Prior.load(table(code, "prior.toml")).parameters
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            found = cli("", *arguments)
            assert (program, found.status) == ("bayes-ccf", 0), found.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_reference_names_everything_public():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    members = [name for kind in (ccf.Fit, ccf.AlphaFactor) for name in dir(kind) if callable(getattr(kind, name))]
    assert not [name for name in (*ccf.__all__, *members) if not name.startswith("_") and name not in text]
