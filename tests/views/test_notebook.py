"""What the public results show in a notebook, and the wording that all their views share."""

import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import labsync
from labsync import Check, Model, Sweep
from labsync._api._check import Trial
from labsync._models._catalogue import NAMED
from labsync._results._reasons import Note
from labsync._results._result import Quantity
from labsync._views._figures._result import drawings_of

HOSTILE = "<script>&"
SECONDS = re.compile(r"/s\b|\bHz\b|\bper s\b|[\d)] [mµn]?s\b|\(s\)")


def words(html):
    return re.sub(r"<style>.*?</style>|<[^>]*>", "", html, flags=re.DOTALL)


@pytest.fixture(scope="module")
def jerk_rows():
    x = Model.load("jerk").simulate(400)[1][:, :1]
    return x + 0.005 * np.random.default_rng(0).normal(size=x.shape)


@pytest.fixture(scope="module")
def jerk(jerk_rows):
    """With the states dx and ddx, and no time base."""
    return labsync.identify(jerk_rows, model="jerk")


@pytest.fixture(scope="module")
def jerk_views(jerk, jerk_rows):
    figures = [drawing.into(Figure()) for drawing in drawings_of(jerk).values()]
    shown = [jerk, jerk.model, Sweep(("a",), (jerk,), jerk.model), labsync.check(jerk.model, jerk_rows)]
    return [
        *map(str, shown),
        *(words(each._repr_html_()) for each in shown),
        *(text.get_text() for figure in figures for text in figure.findobj(Text)),
        jerk.model.to_latex(),
        jerk.model.to_python(),
        str(jerk.to_dict()),
    ]


def test_states_that_are_named_like_derivatives_get_primes(jerk, jerk_views):
    assert "x1'  = dx" in str(jerk) and "ddx' = " in str(jerk)
    assert [view for view in jerk_views if re.search(r"/dt|dddx|\\frac\{d", view)] == []
    assert "mfrac" not in jerk._repr_html_() and "mfrac" in Model.load("lorenz")._repr_html_()


def test_nothing_is_in_seconds_when_time_is_in_samples(jerk, jerk_views):
    assert jerk.parameters["k"].unit == "1/sample" and "[V/sample^3]" in str(jerk)
    assert [found[0] for view in jerk_views if (found := SECONDS.search(view))] == []


@pytest.mark.parametrize("name", NAMED)
def test_a_model_shows_its_parameters(name):
    model = Model.load(name)
    html = model._repr_html_()
    assert all(f"<dt>{parameter}</dt>" in html for parameter in model.parameters)
    assert ("<math" in html) != name.startswith("rld")


def test_a_diode_resonator_is_shown_as_it_is_written(chua):
    resonator = replace(chua, family="rld-soft")
    for view in (
        str(resonator),
        resonator._repr_html_(),
        str(Sweep(("a",), (chua,), Model.load("rld-soft"))),
    ):
        assert "R/L*(u - r - diode)" in view and "max(q - knee, 0)" in view and "abs(" not in view


def test_equations_in_a_unit_of_time_of_their_own_are_not_shown_as_written():
    model = Model("measured x\ntime 1ms\nlet f = x*abs(x)\nx' = -f")
    assert "<mn>1000</mn>" in model._repr_html_()


def test_a_sweep_has_a_row_for_each_recording(chua):
    failed = replace(chua, verdict="failed", parameters={}, reasons=("It is at rest.",))
    sweep = Sweep(("good", "bad"), (chua, failed), chua.model)
    html = sweep._repr_html_()
    assert html.count("<tr>") == 3 and "<th>C1</th>" in html and "bad (failed): It is at rest." in html
    assert repr(sweep) == "<Sweep of 2 recordings: 1 trusted>"


def test_users_text_is_escaped(chua):
    result = replace(chua, notes=(HOSTILE,), parameters={"R": Quantity(1, 0.1, HOSTILE)})
    for shown in (
        Model(f"# {HOSTILE}\nmeasured x [{HOSTILE}]\nparameter a = 1 [{HOSTILE}]\nx' = -a*x"),
        Sweep((HOSTILE,), (result,), None),
        Check("inconclusive", (HOSTILE,), 10, 0.01, {HOSTILE: 1}, notes=(HOSTILE,)),
    ):
        html = shown._repr_html_()
        assert "<script" not in html and "&lt;script&gt;&amp;" in html


def test_a_result_has_a_short_repr(chua):
    assert repr(chua) == "<Result for v1, v2, iL: trusted, chua>"


def test_a_check_does_not_say_how_its_models_curve_was_found(jerk):
    result = replace(jerk, notes=(Note("free-curve", "No simple formula fits."), "Kept."), _evidence=None)
    assert Trial(jerk.model, {}, 0.01).judge(result).notes == ("Kept.",)
