import pytest

from labsync.drivers._files._labels import parse_label, stated_step


@pytest.mark.parametrize(
    ("label", "name", "unit", "scale"),
    [
        ("v1 (µV)", "v1", "V", 1e-6),
        ("TIME_MS", "TIME", "s", 1e-3),
        ("i_L_mA", "i_L", "A", 1e-3),
        ("I (mA)", "I", "A", 1e-3),
        ("I(L1)", "I(L1)", "A", 1),
        ("V(a)", "V(a)", "V", 1),
        ("p (Pa)", "p", "Pa", 1),
        ("lambda (NA)", "lambda", "NA", 1),
        ("Channel A", "Channel A", "", 1),
        ("v_s", "v_s", "", 1),
        ("x_min", "x_min", "", 1),
        ("temp_pv", "temp_pv", "", 1),
        ("Dev1/ai0", "Dev1/ai0", "", 1),
        ("Response (Trigger)", "Response (Trigger)", "", 1),
    ],
)
def test_a_label_divides_into_name_and_unit_only_where_it_has_one(label, name, unit, scale):
    column = parse_label(label)
    assert (column.name, column.unit, column.scale) == (name, unit, scale)


@pytest.mark.parametrize(
    ("settings", "step"),
    [
        ({"Sample rate": "2.5MS/s"}, 4e-7),
        ({"Sampling Rate (kHz)": "50"}, 2e-5),
        ({"dt (ms)": "0,5"}, 5e-4),
        ({"Sample Interval": "CH1:0.002 CH2:0.002"}, 2e-3),
        ({"Frequency": "1 kHz", "Sample rate": "0", "dt": "3 weeks"}, None),
    ],
)
def test_the_step_that_settings_state(settings, step):
    assert stated_step(settings, pytest.fail) == pytest.approx(step)


def test_settings_that_disagree_are_mentioned():
    notes = []
    assert stated_step({"dt": "0.1", "fs": "20"}, notes.append) == 0.1
    assert "disagree" in notes[0]
