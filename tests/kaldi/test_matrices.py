import io
import struct

import kaldi_native_io
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.matrices import read_int_vector, read_matrix, read_vector
from covtools._src.kaldi.tables import read_table
from covtools._src.kaldi.writer import Writer
from tests.helpers import SAMPLES, read_feats, reader_of, write_feats


def parse(data, parser=read_matrix):
    reader = reader_of(data)
    reader.start_object()
    return parser(reader)


@pytest.mark.parametrize("name", ["feats-FM", "feats-CM", "feats-CM2", "feats-CM3", "cmvn-DM"])
def test_binary_tables_read_as_kaldis_text_form_says(name):
    binary, text = (read_feats(f"ark:{SAMPLES}/{name}.{ending}") for ending in ("ark", "txt"))
    assert list(binary) == list(text) == ["a", "b", "c"]
    for key in text:
        np.testing.assert_allclose(binary[key], text[key], rtol=1e-6, atol=2e-6)


@pytest.mark.parametrize("ending", ["ark", "txt"])
def test_vectors(ending):
    table = dict(read_table(f"ark:{SAMPLES}/vectors-FV.{ending}", read_vector))
    assert {key: value.tolist() for key, value in table.items()} == {
        "a": [1.5, -2, 0.25],
        "empty": [],
    }


@pytest.mark.parametrize(("name", "binary"), [("classes.vec", True), ("classes.vec.txt", False)])
def test_integer_vectors_are_kaldis_bytes(name, binary):
    assert read_object(SAMPLES / name, read_int_vector).tolist() == [0, 2, 1, 1]
    Writer(sink := io.BytesIO(), binary).int_vector([0, 2, 1, 1])
    assert sink.getvalue() == (SAMPLES / name).read_bytes()


@pytest.mark.parametrize(("name", "binary"), [("mllt.mat", True), ("mllt.mat.txt", False)])
def test_matrices_are_kaldis_bytes(name, binary):
    Writer(sink := io.BytesIO(), binary).matrix(read_object(SAMPLES / name, read_matrix))
    assert sink.getvalue() == (SAMPLES / name).read_bytes()


@given(
    st.sampled_from([np.float32, np.float64]).flatmap(
        lambda dtype: arrays(
            dtype, array_shapes(min_dims=2, max_dims=2), elements={"allow_nan": False}
        )
    ),
    st.booleans(),
)
def test_a_matrix_reads_back_exactly(matrix, binary):
    Writer(sink := io.BytesIO(), binary).matrix(matrix, matrix.dtype)
    np.testing.assert_array_equal(parse(sink.getvalue()).astype(matrix.dtype), matrix)


@pytest.mark.parametrize("method", ["kSpeechFeature", "kTwoByteAuto", "kOneByteAuto"])
def test_long_compressed_matrices_agree_with_kaldi_native_io(tmp_path, rng, method):
    spec = f"ark:{tmp_path}/compressed.ark"
    with kaldi_native_io.CompressedMatrixWriter(spec) as writer:
        writer.write(
            "a",
            rng.normal(size=(40000, 5)).astype(np.float32),
            getattr(kaldi_native_io.CompressionMethod, method),
        )
    with kaldi_native_io.SequentialFloatMatrixReader(spec) as reader:
        expected = np.array(reader.value)
    np.testing.assert_allclose(read_feats(spec)["a"], expected, atol=2e-6)


def test_kaldi_native_io_reads_our_archives(tmp_path, rng):
    table = {"a": rng.normal(size=(5000, 3)), "b": rng.normal(size=(1, 2))}
    with kaldi_native_io.SequentialFloatMatrixReader(
        write_feats(tmp_path / "a.ark", table)
    ) as reader:
        found = {key: np.array(value) for key, value in reader}
    for key, matrix in table.items():
        np.testing.assert_array_equal(found[key], matrix.astype(np.float32))


@pytest.mark.parametrize(
    "text", [b"[ 1 2\n3 4 ]", b" \t\n [\r\n 1\t2 \r\n\r\n 3 4]", b"[1 2; 3 4]"]
)
def test_white_space_in_text_matrices(text):
    assert parse(text).tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"[ 1 2\n3 ]", "ragged matrix: row 2 has 1 columns but row 1 has 2"),
        (b"[ 1 2,5 ]", "expected a number, found '2,5'"),
        (b"[ 1 2", "cut short"),
        (b"", "empty"),
        (b"\0BFV \4\1\0\0\0\0\0\0\0", "expected a matrix, found a vector"),
        (b"\0BFM " + struct.pack("<BiBi", 4, 2**30, 4, 2**30), "outside the limit"),
        (b"\0BFM " + struct.pack("<BiBi", 4, -1, 4, 2), "outside the limit"),
        (b"\0BDM " + struct.pack("<BiBi", 4, 2**15, 4, 2**15), "cut short"),
        (b"\0BCM " + struct.pack("<ffii", 0, 1, 2**30, 2**20), "outside the limit"),
    ],
)
def test_bad_matrices_name_the_cause(data, cause):
    with pytest.raises(CovtoolsError, match=cause):
        parse(data)


def test_kaldi_io_leaves_no_trace(shell):
    result = shell(
        'env -u KALDI_ROOT PYTHONPATH="$(dirname "$(covtools recipes)")" "$COVTOOLS_PYTHON" -c "'
        "import os, sys; from covtools._src.kaldi.tables import read_table; "
        "before = dict(os.environ); "
        "sys.addaudithook(lambda event, _: event == 'subprocess.Popen' and print(event)); "
        f"list(read_table('ark:{SAMPLES}/feats-FM.ark')); "
        "print('kaldi_io' in sys.modules, before == dict(os.environ))\""
    )
    assert (result.stdout, result.log) == (b"True True\n", "")
