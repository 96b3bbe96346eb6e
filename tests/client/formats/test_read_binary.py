""".npy, .npz and .mat files."""

import io
import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from barabanov import InputError
from barabanov.formats import TooLargeError, read_bytes, wire

FAMILY = np.arange(12.0).reshape(3, 2, 2)
PAIR = FAMILY[:2]


def saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


def mat(compress=True, **variables):
    return saved(scipy.io.savemat, variables, do_compression=compress)


def cell(*items, shape=-1):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array.reshape(shape, order="F")


def lists(data, **options):
    return [family.tolist() for family in read_bytes(data, **options)]


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4", ">f2", "g", "i1", ">i8", "u2", "?"])
@pytest.mark.parametrize("order", "CF")
def test_any_real_type_order_and_endianness(dtype, order):
    array = np.array([FAMILY, FAMILY[::-1]], dtype, order=order)
    for save in (np.save, np.savez, np.savez_compressed):
        assert lists(saved(save, array)) == array.astype(float).tolist()


def test_a_cube_follows_its_format_unless_told():
    stacked = np.dstack(PAIR)
    assert lists(saved(np.save, PAIR)) == lists(mat(M=stacked)) == [PAIR.tolist()]
    assert lists(saved(np.save, stacked), layout="last") == [PAIR.tolist()]
    assert lists(mat(M=PAIR), layout="first") == [PAIR.tolist()]
    with pytest.raises(InputError, match=r"2x2x3 array .*--layout last"):
        read_bytes(saved(np.save, np.dstack(FAMILY)))
    with pytest.raises(InputError, match=r"3x2x2 array .*--layout first"):
        read_bytes(mat(M=FAMILY))


def test_vectors_beside_a_batch_are_its_labels():
    data = saved(np.savez, M=[PAIR, PAIR], id=["a", "b"], gain=[0.5, 2], seed=3, other=[1, 2, 3])
    labels = read_bytes(data).labels
    assert labels.ids.tolist() == ["a", "b"]
    assert {name: list(c) for name, c in labels.parameters.items()} == {"gain": ["0.5", "2.0"]}
    assert read_bytes(wire.dump_families(read_bytes(data))).labels.ids.tolist() == ["a", "b"]


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize(
    "value",
    [
        cell(*FAMILY),
        cell(*FAMILY, shape=(3, 1)),
        cell(FAMILY[0].astype("u1"), FAMILY[1].astype("f4"), scipy.sparse.csc_array(FAMILY[2])),
        np.dstack(FAMILY),
        dict(zip("ABC", FAMILY, strict=True)),
        {"step": 0.1, "modes": cell(*FAMILY)},
    ],
)
def test_forms_of_a_family_in_mat(value, compress):
    data = mat(compress, note="text", tol=1e-3, T=np.eye(2), M=value)
    assert lists(data) == [FAMILY.tolist()]


def test_batches_in_mat():
    mixed = cell(cell(*PAIR), np.dstack(FAMILY), cell(np.eye(3)))
    assert lists(mat(M=mixed)) == [PAIR.tolist(), FAMILY.tolist(), [np.eye(3).tolist()]]
    four = np.stack([np.dstack(FAMILY), -np.dstack(FAMILY)], -1)
    assert lists(mat(M=four)) == [FAMILY.tolist(), (-FAMILY).tolist()]
    sweep = read_bytes(mat(M=cell(*(cell(n * PAIR[0]) for n in range(6)), shape=(2, 3))))
    assert sweep.stack()[:, 0, 0, 1].tolist() == list(range(6))
    assert [list(c) for c in sweep.labels.parameters.values()] == [list("121212"), list("112233")]


def test_several_candidates():
    for data in (mat(F=cell(*PAIR), G=np.dstack(FAMILY)), saved(np.savez, F=PAIR, G=FAMILY)):
        with pytest.raises(InputError, match=r"'F', 'G'; choose one.*--variable F"):
            read_bytes(data)
        assert lists(data, variable="G") == [FAMILY.tolist()]
        assert lists(data, variable="F,G") == [PAIR.tolist(), FAMILY.tolist()]
    for data in (mat(A=PAIR[0], B=PAIR[1]), saved(np.savez, A=PAIR[0], B=PAIR[1])):
        with pytest.raises(InputError, match="--variable A,B"):
            read_bytes(data)
        assert lists(data, variable="A,B") == [PAIR.tolist()]


def nested(depth):
    return cell(nested(depth - 1)) if depth else np.eye(2)


REFUSED = {
    "version 7.3 .mat file is damaged": b"MATLAB 7.3 MAT-file".ljust(124)
    + b"\x00\x02IM"
    + bytes(400),
    "Octave's binary format": b"Octave-1-L\0",
    r"M\{2\} is text": mat(M=cell(PAIR[0], "x"), T=np.eye(2)),
    r"2x2 cell array.*M\(:\)": mat(M=cell(*PAIR, *PAIR, shape=(2, 2))),
    "matrix 1: it is 2x3": mat(M=cell(PAIR[0], np.ones((2, 3)))),
    "matrix 0: .* is NaN": mat(M=np.full((2, 2, 2), np.nan)),
    "looks like a constraint": mat(M=cell(*PAIR), switching={"min_dwell": 2}),
    "nested too deeply": mat(M=nested(20)),
    "damaged or cut short": mat(M=cell(*PAIR))[:-9],
    "found no matrices": saved(np.savez, x=[1, 2]),
    "pickled Python objects": saved(np.save, cell(*PAIR)),
    "pickled": saved(np.savez, M=cell(*PAIR)),
    "a Python pickle": pickle.dumps(PAIR),
    "not numbers": saved(np.save, PAIR.astype(str)),
    "it is cut short": saved(np.save, PAIR)[:-8],
    "archive is damaged": saved(np.savez, PAIR)[:-30],
    "5 dimensions": saved(np.save, np.ones((1,) * 5)),
    "is empty": saved(np.save, np.ones((10**12, 0, 2, 2))),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_cause(message):
    with pytest.raises(InputError, match=message):
        read_bytes(REFUSED[message])


def test_the_limit_is_met_before_the_memory_is_spent():
    zeros = np.zeros((2, 2, 2, 200_000))
    for data in (
        saved(np.savez_compressed, zeros.T),
        mat(M=zeros),
        mat(M=cell(scipy.sparse.eye_array(2000, format="csc"))),
    ):
        tracemalloc.start()
        try:
            with pytest.raises(TooLargeError, match="1,000,000 bytes"):
                read_bytes(data, max_bytes=1_000_000)
            assert tracemalloc.get_traced_memory()[1] < 1_000_000
        finally:
            tracemalloc.stop()
        assert len(read_bytes(data, max_bytes=40_000_000)) >= 1


def test_a_named_array_of_text_is_refused():
    with pytest.raises(InputError, match="'names' does not hold numbers"):
        read_bytes(saved(np.savez, M=PAIR, names=[[["1"]]]), variable="names")


def test_a_cell_array_must_have_the_items_that_it_declares():
    data = mat(compress=False, M=cell(*PAIR))
    declared = np.array([1, 2], "<i4").tobytes()
    assert data.count(declared) == 1
    with pytest.raises(InputError, match="damaged"):
        read_bytes(data.replace(declared, np.array([1, 3], "<i4").tobytes()))
