import numpy as np
import pytest
from file_layouts import STEP, TIMES, VOLTS, lecroy, read, rows, tek_tds

from labsync import SourceError, open_source

SECOND = "{b:9.5f}"


def write(folder, **files):
    for name, text in files.items():
        (folder / name.replace("_", ".")).write_text(text)
    return [folder / name.replace("_", ".") for name in files]


def test_a_tektronix_folder_joins_and_its_other_files_are_passed_over(tmp_path):
    write(tmp_path, F1CH2_CSV=tek_tds("CH2", SECOND), F1CH1_CSV=tek_tds(), F1TEK_SET=":HEADER 1;:VERBOSE 1\n")
    (tmp_path / "F1TEK.JPG").write_bytes(b"\xff\xd8\xff\xe0")
    found = read(tmp_path)
    assert (found.names, found.step) == (["CH1", "CH2"], STEP) and "F1TEK.JPG, F1TEK.SET" in found.notes
    np.testing.assert_allclose(found.samples, VOLTS)


def test_lecroy_files_are_named_by_their_trace_in_the_order_given(tmp_path):
    found = read(write(tmp_path, C3run_txt=lecroy(), C1run_txt=lecroy(value="{b:g}")))
    assert found.names == ["C3", "C1"]
    np.testing.assert_allclose(found.samples, VOLTS)


def test_files_with_blocks_of_different_lengths(tmp_path):
    samples = np.random.default_rng(0).normal(size=(300_000, 3))
    samples[200_000, 2] = np.nan
    np.save(tmp_path / "u.npy", samples[:, :2])
    np.save(tmp_path / "v.npy", samples[:, 2])
    found = read(tmp_path)
    np.testing.assert_array_equal(found.samples, samples)
    assert found.names == ["u_x1", "x2", "v"] and np.argwhere(found.invalid).tolist() == [[200_000, 2]]


@pytest.mark.parametrize(
    ("one", "other", "reason"),
    [
        (tek_tds(), tek_tds("CH2", times=2 * TIMES), "steps are 20 µs and 40 µs"),
        (tek_tds(), tek_tds("CH2", times=TIMES + 1e-3), "start at -400 µs and 600 µs"),
        (tek_tds(), tek_tds("CH2", times=TIMES[:90], volts=VOLTS[:90]), "ends after 90 rows"),
        (tek_tds(), tek_tds("CH2", times=TIMES + (TIMES > 1e-3)), "only one has a gap"),
        (tek_tds(), tek_tds(), "both hold CH1"),
        (tek_tds(), rows("{a}"), "20 µs and unknown"),
        (lecroy(), lecroy("01-Jan-2025 10:00:07"), "triggered at"),
    ],
    ids=range(7),
)
def test_files_of_different_captures_are_refused(tmp_path, one, other, reason):
    with pytest.raises(SourceError, match=reason):
        open_source(write(tmp_path, a_csv=one, b_csv=other))


def test_a_folder_does_not_hide_an_unreadable_channel(tmp_path):
    with pytest.raises(SourceError, match="no data file"):
        read(tmp_path)
    write(tmp_path, CH1_CSV=tek_tds(), CH2_CSV="")
    with pytest.raises(SourceError, match=r"CH2\.CSV: it is empty"):
        read(tmp_path)


def test_a_missing_file(tmp_path):
    with pytest.raises(SourceError, match="no such file"):
        read(tmp_path / "absent.csv")
