import os
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from loop_fakes import run_command
from matplotlib.figure import Figure

from labsync import Block, Channel, LabsyncError, Result, SourceInfo, identify
from labsync._results._estimate_history import EstimateHistory, Origin
from labsync._results._result import Term
from labsync._views._figures._result import NAMES, drawings_of
from labsync._views._html import _picture
from labsync._views._html._mathml import sum_math
from labsync.firmware_sim import Emulator

ODD_TEXT = "<b>$\\oops{$ & [/red] 電\udc80"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr(_picture, "DPI", 30)


def lines_of(result, name):
    axes = drawings_of(result)[name].into(Figure()).axes[-1]
    return axes, {line.get_label(): line.get_xydata() for line in axes.lines}


@pytest.fixture(scope="module")
def folder(chua, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    chua.report(folder / "page.html", figures=folder / "figures")
    return folder


def test_the_page_has_every_part_and_loads_nothing(folder):
    page = Page((folder / "page.html").read_text("utf-8"))
    for words in ("Verdict: trusted", "kΩ (held)", "Residual spectrum", "Locked on", "R=1800", "--coupling"):
        assert words in page.text
    assert "mfrac" in page.tags and not page.tags & {"script", "link", "iframe"}
    assert [link[:15] for link in page.links] == ["data:image/png;"] * 8


def test_every_figure_is_saved_as_png_and_pdf_with_its_numbers(folder):
    starts = {path.name: path.read_bytes()[1:4] for path in (folder / "figures").iterdir()}
    kinds = {"png": b"PNG", "pdf": b"PDF", "csv": b"ane"}
    assert starts == {f"{name}.{kind}": start for name in NAMES for kind, start in kinds.items()}
    assert all(len(path.read_text("utf-8").splitlines()) > 50 for path in (folder / "figures").glob("*.csv"))


@pytest.mark.parametrize("name", ["return-map", "section"])
def test_the_models_returns_lie_on_the_measured_ones(chua, name):
    measured, model = (axes.lines[0].get_xydata() for axes in drawings_of(chua)[name].into(Figure()).axes)
    nearest = np.linalg.norm((measured[:, None] - model) / measured.std(axis=0), axis=2).min(axis=1)
    assert len(measured) > 50 and np.median(nearest) < 0.05


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_typesets_the_equations_and_shows_the_pictures(folder):
    probe = """<script>onload = () => {
        const parts = [...document.querySelector("mfrac").children];
        const [top, bottom] = parts.map(part => part.getBoundingClientRect());
        document.title = [top.bottom <= bottom.top, [...document.images].every(i => i.naturalWidth > 0)];
    }</script>"""
    html = (folder / "page.html").read_text("utf-8").replace("img-src", "script-src 'unsafe-inline'; img-src")
    (folder / "probed.html").write_text(html + probe, "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *flags.split(), f"--user-data-dir={folder / 'profile'}"]
    shown = subprocess.run([*command, (folder / "probed.html").as_uri()], capture_output=True, check=True)
    assert b"<title>true,true</title>" in shown.stdout


def test_the_diode_curve_and_its_dots_are_the_true_current(chua):
    parts = Emulator("chua").truth.components()
    axes, lines = lines_of(chua, "nonlinearity")
    for name, tolerance in ("fitted", 1e-5), ("measured", 2e-5):
        v, current = lines[name].T
        true = parts["Gb"] * v + (parts["Ga"] - parts["Gb"]) * np.clip(v, -parts["E"], parts["E"])
        assert np.sqrt(np.nanmean((current - true) ** 2)) < tolerance
    assert axes.get_ylabel() == "diode current (mA)"


def test_with_no_component_known_the_diode_curve_is_in_volts(chua):
    ratios = replace(chua, parameters={"RC1": chua.parameters["RC1"]})
    (axes, volts), (_, amperes) = lines_of(ratios, "nonlinearity"), lines_of(chua, "nonlinearity")
    np.testing.assert_allclose(volts["fitted"], amperes["fitted"] * [1, 1800])
    assert axes.get_ylabel() == "R × diode current (V)"


def test_the_dots_do_not_follow_a_wrong_curve(chua):
    wrong = tuple(
        replace(t, coefficient=2 * t.coefficient) if "abs" in t.term else t for t in chua.equations["v1"]
    )
    _, right_lines = lines_of(chua, "nonlinearity")
    _, wrong_lines = lines_of(replace(chua, equations={**chua.equations, "v1": wrong}), "nonlinearity")
    np.testing.assert_array_equal(wrong_lines["measured"], right_lines["measured"])
    assert np.abs(wrong_lines["fitted"] - right_lines["fitted"]).max() > 1e-4


def test_one_channel_of_a_jerk_circuit_gives_dots_on_its_curve():
    result = identify("emulator:jerk", channels="1", model="jerk", samples=2500, session=False)
    _, lines = lines_of(result, "nonlinearity")
    x, y = lines["measured"].T
    assert np.nanmedian(np.abs(y - np.interp(x, *lines["fitted"].T))) < 0.2 * np.ptp(lines["fitted"][:, 1])
    assert "quarter turn earlier" in drawings_of(result)["attractors"].into(Figure()).axes[0].get_ylabel()


def test_a_rejected_model_shows_its_twin_and_no_equations(chua, tmp_path):
    evidence = replace(chua._evidence, free_run=chua._evidence.free_run[:0], validation=None)
    Result(chua.states, "failed", ("No good.",), 5000, _evidence=evidence).report(tmp_path / "page.html")
    page = Page((tmp_path / "page.html").read_text("utf-8"))
    assert "which was rejected" in page.text and "math" not in page.tags
    for words in ("Regime: chaotic", "Lyapunov exponent", "Correlation dimension", "Return map", "Poincaré"):
        assert words in page.text


@pytest.mark.parametrize(("channels", "value"), [(1, np.nan), (8, 1.0)])
def test_names_and_notes_stay_text_on_the_page_of_useless_samples(tmp_path, channels, value):
    info = SourceInfo((Channel(ODD_TEXT, ODD_TEXT),) * channels, identity=ODD_TEXT)
    origin = Origin(info, {"pin": (ODD_TEXT,)}, EstimateHistory(), [Block(np.full((50, channels), value))])
    Result(("x",), "failed", (ODD_TEXT,), 50, notes=(ODD_TEXT,), _origin=origin).report(
        tmp_path / "page.html"
    )
    page = Page((tmp_path / "page.html").read_text("utf-8"))
    assert "b" not in page.tags and page.text.count(ODD_TEXT[:-1]) == 6 + 2 * channels and page.links


@pytest.mark.parametrize(
    ("term", "read_aloud"),
    [
        ("1", "=−2.50(10)"),
        ("x**2*v1", "=−2.50(10)x2v1"),
        ("abs(x - 1.0671234)", "=−2.50(10)|x−1.067|"),
        ("exp(-38.5*x)", "=−2.50(10)exp(−38.5x)"),
        ("x/(1 + v1**2)", "=−2.50(10)xv12+1"),
        ("sin(x - 2*(v1 + 1e-7))", "=−2.50(10)sin(x−2(v1+1×10−7))"),
    ],
)
def test_terms_are_well_formed_mathml(term, read_aloud):
    tree = ElementTree.fromstring(sum_math([Term(term, -2.5, 0.1)], ["x", "v1"]))
    assert "".join(tree.itertext()) == read_aloud


def test_a_notebook_gets_html_and_pyplot_figures(chua):
    assert {"math", "dl"} <= Page(chua._repr_html_()).tags
    plt.switch_backend("agg")
    figure = chua.plot()
    assert plt.gcf() is figure and len(figure.axes) == 2
    plt.close(figure)
    with pytest.raises(LabsyncError, match="it has summary, attractors"):
        chua.plot("portrait")


def test_the_command_writes_a_page_for_a_failed_result_and_never_overwrites(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("rest.csv", np.random.default_rng(0).normal(size=(500, 2)), delimiter=",")
    status, out, _ = run_command("report rest.csv", capsys)
    assert (
        status == 1 and "Verdict: failed" in out and "rest.csv" in (tmp_path / "rest.html").read_text("utf-8")
    )
    (tmp_path / "traces.pdf").touch()
    for flags, complaint in [
        ("", "--force"),
        ("--output new.html --figures .", "traces.pdf exists"),
        ("--output no/page.html", "not a folder"),
        ("--output rest.csv --force", "must end in .html"),
    ]:
        status, out, err = run_command(f"report rest.csv {flags}", capsys)
        assert (status, out) == (2, "") and complaint in err
