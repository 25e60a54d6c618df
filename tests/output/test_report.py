"""The report, as a browser shows it, and the plots."""

import base64
import html
import os
import re
import subprocess

import matplotlib
import pandas as pd
import pytest

import bayes_ccf as ccf
from bayes_ccf.analyses.batch import Groups
from bayes_ccf.fitting import posterior
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.output import basic_events
from bayes_ccf.output.report import write_report
from bayes_ccf.output.study_report import write_study_report
from tests.support import tool

SECTIONS = [
    "Result", "Assumptions", "Evidence", "Prior", "Posterior and maximum likelihood", "System probabilities",
    "Checks", "Sensitivity", "Diagnostics", "To reproduce it",
]  # fmt: skip
PROBE = """<script>addEventListener("load", () => document.body.append(
  `broken ${[...document.images].filter(image => !image.naturalWidth).length}`,
  ` overflow ${document.documentElement.scrollWidth > innerWidth}`))</script>"""
HOSTILE = ["<b>A&B</b>", "<script>document.title='run'</script>", "$\\frac{$"]


def chromium(page, *options):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [tool("chromium"), *flags.split(), f"--user-data-dir={page.parent / 'profile'}", *options, page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout


def figures(page):
    return [base64.b64decode(code).decode() for code in re.findall(r'svg\+xml;base64,([^"]+)', page)]


def test_the_report_in_a_browser(cli, table, tmp_path):
    events = pd.DataFrame({"event": HOSTILE, "group_size": 3, "failed": [1, 2, 3], "count": [50, 1, 1]})
    path = table(events.to_csv(index=False))
    assert "report.html" in cli("fit --testing staggered --demands 4000 --seed 7 --out run", path).out
    page, fit = (tmp_path / "run/report.html").read_text(encoding="utf-8"), ccf.load("run")
    assert not re.search(r'(src|href)="(?!data:|#)|url\(|@import|<script', page)
    probed = re.sub(r'<meta http-equiv="Content-Security-Policy"[^>]*>', "", page) + PROBE
    shown = chromium(table(probed, "probed.html"), "--dump-dom")
    assert re.findall("<h2>(.*?)</h2>", shown) == SECTIONS and "broken 0 overflow false" in shown
    assert all(html.escape(name, quote=False) in shown for name in HOSTILE) and "<title>run" not in shown
    for fact in (fit.evidence.checksum, "--seed 7", "INL/EXT-21-62940", ccf.__version__):
        assert fact in shown
    assert len(figures(page)) == 4
    chromium(tmp_path / "run/report.html", f"--print-to-pdf={tmp_path / 'report.pdf'}")
    assert (tmp_path / "report.pdf").read_bytes().count(b"/Type /Page\n") > 1


@pytest.mark.parametrize(("name", "plots"), [("bfr_fit", 3), ("shell_fit", 4), ("fleet_fit", 3)])
def test_sampled_fits_have_reports(name, plots, request, tmp_path):
    request.getfixturevalue(name).report(tmp_path / "report.html", sensitivity=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)</h2>", page) == SECTIONS and "sampler passed" in page and len(figures(page)) == plots


def test_plots_show_names_as_they_are():
    fleet = pd.read_csv(ccf.example("fleet"))[:3].assign(plant=HOSTILE)
    fit = ccf.AlphaFactor().fit(ccf.read(fleet), pooling="partial", plant=HOSTILE[0], seed=1)
    figure = fit.plot_plants()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert {label.get_text() for label in figure.axes[0].get_yticklabels()} == {*HOSTILE, "(new plant)"}
    assert "&lt;b&gt;A&amp;B" in fit._repr_html_() and "<b>A&" not in fit._repr_html_()


def test_the_plot_of_a_fit_is_on_a_log_axis_and_changes_no_settings(pump_fit):
    before = dict(dict.items(matplotlib.rcParams))
    figure = pump_fit.plot()
    assert figure.axes[0].get_xscale() == "log" and dict(dict.items(matplotlib.rcParams)) == before
    assert {"prior", "posterior"} <= {text.get_text() for text in figure.legends[0].get_texts()}


def test_a_trend_is_plotted_and_its_year_named_in_both_reports(tmp_path):
    evidence = ccf.read(ccf.example("by_year"), testing="non-staggered")
    fit = posterior.fit(ccf.AlphaFactor(prior="nrc-2015").spec, evidence, Settings(trend=True, seed=1, draws=1000))
    write_report(fit, tmp_path / "fit.html", with_sensitivity=False, progress=False)
    write_study_report(tmp_path / "groups.html", Groups({"pumps": fit}, {}, 1))
    for name in ("fit.html", "groups.html"):
        page = (tmp_path / name).read_text(encoding="utf-8")
        assert all(words in page for words in ("failures over time", "results for 2019", "ratio for one year"))
    assert basic_events.table([basic_events.FittedGroup("pumps", fit)])["how"].str.contains("for 2019").all()
