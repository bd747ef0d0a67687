"""Curves of any direction and shape, and hidden states, with no model named."""

import numpy as np
import pytest
from known_systems import measured

import labsync

CHUA = "x' = 9.8*(y - 0.35*x + {0})\ny' = x - y + z\nz' = -14.87*y"
ACROSS = "let v = x - y\nlet i = v - y + z\nx' = 9.8*(y - 0.35*v + {0}) + i\ny' = i\nz' = -14.87*y"
JERK = "x' = y\ny' = z\nz' = {0}"
CHEN = "x' = 35*(y - x)\ny' = 28*y - 7*x - x*z\nz' = x*y - 3*z"
ODD = "0.75*tanh(v) + 0.06*sin(3.1*v)*exp(-v**2/6)"


def identified(equations, period, probes=3, oscillations=90, start="x = 0.1"):
    model = labsync.Model(f"measured x, y, z\n{equations}\nstart {start}")
    clean = model.simulate((oscillations + 20) * period, rate=40 / period)[1][800:]
    result = labsync.identify(measured(clean[:, :probes], bits=8), rate=40 / period)
    assert result.verdict == "trusted"
    return result, model, clean


def terms_of(result):
    return [term.term for terms in result.equations.values() for term in terms]


def assert_same_field(result, model, clean):
    found, true = (each.field(0, clean[::20].T) for each in (result.model, model))
    assert np.all((found - true).std(axis=1) < 0.02 * true.std(axis=1))


@pytest.mark.parametrize(
    ("equations", "period", "form", "count"),
    [
        (ACROSS.format("0.75*tanh(v)"), 2.2, "(x1 - x2))", 8),
        (JERK.format("0.3*(sin(pi*x) - y - z) - 0.03*x"), 9, "sin(3.14", 6),
        (JERK.format("-0.5*z - y - x + sign(x)"), 6.3, "sign(x1)", 6),
    ],
    ids=["tanh between two nodes", "sine", "comparator"],
)
def test_a_curve_is_named_and_its_direction_rounded(equations, period, form, count):
    result, model, clean = identified(equations, period)
    assert len(terms_of(result)) == count and any(form in term for term in terms_of(result))
    assert_same_field(result, model, clean)


def test_a_curve_with_no_name_is_kept_drawn_and_saved(tmp_path):
    result, model, clean = identified(ACROSS.format(ODD), 2.2, oscillations=150)
    (curve,) = result.curves
    assert "g1(x1 - x2)" in str(result) and "sqrt" not in str(result) + result._repr_html_()
    assert 0 < max(curve.stderr) < 0.02 * np.ptp(curve.values)
    assert_same_field(result, model, clean)
    result.model.save(tmp_path / "curve.model")
    saved = labsync.Model.load(tmp_path / "curve.model")
    assert saved.field(0, clean[0]) == pytest.approx(result.model.field(0, clean[0]))
    figure = result.plot("nonlinearity")
    assert "95 % band" in [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def test_a_hidden_state_gets_the_sparsest_form():
    result, *_ = identified(CHUA.format("0.75*tanh(x)"), 2.2, probes=2)
    assert result.states == ("x1", "x2", "h") and len(terms_of(result)) == 7 and result.family == "tanh"
    assert "up to scale" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("equations", "period", "probes", "count"),
    [
        ("x' = y - 3*x + 2.7*y*z\ny' = 1.7*y - x*z + z\nz' = 2*x*y - 9*z", 1.6, 2, 8),
        pytest.param(CHEN, 0.5, 1, 7, marks=pytest.mark.slow),
    ],
    ids=["in both equations", "behind a single probe"],
)
def test_a_hidden_state_may_stand_in_a_product(equations, period, probes, count):
    result, _, _ = identified(equations, period, probes, start="x = 0.1, y = 0.1")
    assert len(result.states) == 3 and len(terms_of(result)) == count


@pytest.mark.slow
def test_a_small_term_is_not_called_crosstalk_where_a_state_is_hidden():
    burster = "x' = (y + z + x**2 - 0.49*x**3)/0.03 - x\ny' = z - 0.49*x**3\nz' = (0.0322 - x - z)/0.8"
    result, _, _ = identified(burster, 1.3, probes=2, oscillations=200, start="x = 0.1, y = 0.1")
    assert result.reason_codes == ("validated",)


def test_one_probe_is_enough_for_a_jerk():
    result, *_ = identified(JERK.format("0.3*(sin(pi*x) - y - z) - 0.03*x"), 9, probes=1)
    assert len(result.states) == 3 and len(terms_of(result)) == 6 and result.family == "sin"


def test_a_catalogue_circuit_is_recognised_through_an_inverting_probe():
    times, states = labsync.Model.load("colpitts").simulate()
    result = labsync.identify(measured(states[:3500, :2] * [1, -1]), rate=1 / times[1])
    assert (result.verdict, result.circuit) == ("trusted", "colpitts")
    assert "= the model's -" in " ".join(result.notes)


@pytest.mark.slow
def test_the_measured_shinriki_board_from_two_probes(reference_file):
    samples = np.loadtxt(reference_file("recordings/shinriki.txt"), max_rows=4000)
    result = labsync.identify(samples[:, [0, 1, 3]])
    assert result.sync_error < 0.01 and any("x1 - x2" in term for term in terms_of(result))
    assert "x3 holds only noise" in " ".join(result.notes)


@pytest.mark.slow
def test_the_measured_diode_jerk_from_its_spiky_probe(reference_file):
    result = labsync.identify(reference_file("recordings/diode-jerk.txt"), rate=100e3)
    damping = next(term for term in result.equations["x1"] if term.term == "x1")
    assert result.reason_codes[0] == "too-short" and damping.coefficient == pytest.approx(-1000, rel=0.1)
