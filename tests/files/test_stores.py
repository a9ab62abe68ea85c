import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices
from skimage.transform import downscale_local_mean

from napari_impulse.files import pyramid, stores
from napari_impulse.files.raw import RawArray
from napari_impulse.files.stores import View

ARRAY = np.arange(3 * 4 * 5 * 6, dtype=np.uint16).reshape(3, 4, 5, 6)


@given(basic_indices((6, 3, 5), allow_newaxis=True))
def test_a_store_is_indexed_as_numpy_is(index):
    np.testing.assert_array_equal(
        View(ARRAY, [3, 0, 2], {1: 2})[index], ARRAY[:, 2].transpose(2, 0, 1)[index], strict=True
    )


@given(st.tuples(*(st.integers(1, side) for side in ARRAY.shape)), st.permutations(range(4)))
def test_boxes_written_in_any_order_of_axes_make_up_the_array(tmp_path_factory, sides, order):
    path = tmp_path_factory.mktemp("raw") / "pixels"
    path.write_bytes(bytes(7 + ARRAY.nbytes))
    target = View(RawArray(path, 7, ARRAY.shape, ARRAY.dtype, ">"), order)
    for box in stores.grid(target.shape, [sides[axis] + 1 for axis in order]):
        target[box] = ARRAY.transpose(order)[box]
    assert path.read_bytes()[7:] == ARRAY.astype(">u2").tobytes()


@pytest.mark.parametrize("size", [2, 10, 26, 100, 500])
def test_slabs_follow_the_bytes(monkeypatch, size):
    monkeypatch.setattr(stores, "_SLAB_BYTES", size)
    slabs = [slab for _, slab in stores.slabs(ARRAY)]
    assert b"".join(slab.tobytes() for slab in slabs) == ARRAY.tobytes()
    assert max(slab.nbytes for slab in slabs) <= size


@pytest.mark.parametrize("shape", [(12, 6, 8), (12, 8, 16), (6, 12, 16)])
def test_a_level_is_the_mean_of_blocks(monkeypatch, planes, shape):
    monkeypatch.setattr(pyramid, "_MAX_PIXELS_READ", 500)
    factors = tuple(a // b for a, b in zip(planes.shape, shape, strict=True))
    np.testing.assert_array_equal(
        pyramid.Reduced(planes, shape)[...], downscale_local_mean(planes, factors).round()
    )


@pytest.mark.parametrize(("count", "expected"), [(2, [0.5, 2.5]), (3, [0.5, 2.5, 4])])
def test_a_last_partial_block_may_count_or_not(count, expected):
    assert pyramid.Reduced(np.arange(5.0), (count,))[...].tolist() == expected
    assert pyramid.factors((5,), (count,)) == [2]


@pytest.mark.parametrize("order", ["C", "F"])
def test_npy_is_read_in_parts_and_can_be_sent_to_a_worker(read, planes, order):
    np.save("a.npy", np.asarray(planes, ">u2", order))
    pixels = pickle.loads(pickle.dumps(read("a.npy")[0].pixels))
    np.testing.assert_array_equal(pixels[3:5, 2], planes[3:5, 2])
    Path("a.npy").write_bytes(Path("a.npy").read_bytes()[:-1])
    with pytest.raises(ValueError, match="partly copied"):
        read("a.npy")
