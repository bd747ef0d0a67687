import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from labsync import Block
from labsync._sessions._packing import pack, unpack


def assert_survives(block):
    back = unpack(pack(block), block.samples.shape[1])
    assert (back.start, back.continues, back.samples.dtype) == (
        block.start,
        block.continues,
        block.samples.dtype,
    )
    assert back.samples.tobytes() == block.samples.tobytes()
    np.testing.assert_array_equal(back.invalid, block.invalid)


@given(st.data(), st.sampled_from(["f4", "f8"]), st.integers(0, 2**60), st.booleans())
def test_any_block_comes_back_bit_for_bit(data, dtype, start, continues):
    shape = data.draw(st.tuples(st.integers(1, 60), st.integers(1, 4)))
    invalid = data.draw(st.none() | arrays.arrays(bool, shape))
    assert_survives(Block(data.draw(arrays.arrays(dtype, shape)), start, continues, invalid))


def converted(bits, rows=60_000):
    codes = np.random.default_rng(0).integers(2**bits, size=(rows, 3))
    return codes * np.array([0.0391, 1.7e-6, 3.3]) + [-5.0, 0.0, 1e3]


@pytest.mark.parametrize(("bits", "share"), [(8, 0.14), (12, 0.33)])
def test_converter_output_takes_a_fraction_of_the_room(bits, share):
    block = Block(converted(bits))
    packed = pack(block)
    assert len(packed.data) + len(packed.levels) < share * block.samples.nbytes
    assert_survives(block)


@pytest.mark.parametrize("stray", [np.nan, -0.0, 1.7e-6 * 5.0001])
def test_a_value_off_the_converters_grid_is_kept(stray):
    samples = converted(8, 6000)
    samples[[3000, -1], 1] = stray
    assert pack(Block(samples)).levels
    assert_survives(Block(samples))


@given(arrays.arrays("f8", 3), st.lists(st.integers(0, 2), min_size=40, max_size=40))
def test_any_few_values_come_back_bit_for_bit(values, picks):
    assert_survives(Block(values[picks, None]))


@pytest.mark.parametrize(
    "damage",
    [{"start": 1}, {"rows": 9}, {"continues": False}, {"dtype": "<f4"}, {"data": None}, {"start": "x"}],
)
def test_the_checksum_covers_the_header_too(damage):
    with pytest.raises(ValueError, match="checksum"):
        unpack(pack(Block(np.ones((10, 2))))._replace(**damage), 2)
