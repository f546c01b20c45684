import struct

import kaldi_native_io
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.posteriors import PosteriorParser
from covtools._src.kaldi.reader import FST_MAGIC
from covtools._src.kaldi.tables import read_table
from tests.helpers import SAMPLES, reader_of


def as_lists(posterior):
    frames = [[] for _ in range(posterior.num_frames)]
    for frame, id_, weight in zip(posterior.frames, posterior.ids, posterior.weights, strict=True):
        frames[frame].append((id_, weight))
    return frames


def read(path, **options):
    return {
        key: as_lists(value) for key, value in read_table(f"ark:{path}", PosteriorParser(**options))
    }


@pytest.mark.parametrize("name", ["ali", "post"])
def test_samples_read_as_their_text_says(name):
    assert read(SAMPLES / f"{name}.ark") == read(SAMPLES / f"{name}.txt")


def test_empty_frames_and_negative_weights():
    assert read(SAMPLES / "post.ark")["a"][:3] == [[(1, 1)], [(1, 0.75), (2, -0.25)], []]


entries = st.tuples(st.integers(0, 9), st.floats(width=32, allow_nan=False) | st.just(0.0))


@given(st.lists(st.lists(st.lists(entries, max_size=4), max_size=40), min_size=1, max_size=3))
def test_any_posterior_that_kaldi_writes(tmp_path_factory, utterances):
    path = tmp_path_factory.getbasetemp() / "post.ark"
    table = {f"u{number}": frames for number, frames in enumerate(utterances)}
    with kaldi_native_io.PosteriorWriter(f"ark:{path}") as writer:
        for key, frames in table.items():
            writer.write(key, frames)
    assert read(path) == table


def in_double_precision(frames):
    parts = [b"\0B", struct.pack("<Bi", 4, len(frames))]
    for frame in frames:
        parts.append(struct.pack("<Bi", 4, len(frame)))
        parts += [struct.pack("<BiBd", 4, id_, 8, weight) for id_, weight in frame]
    return b"".join(parts)


doubles = st.tuples(st.integers(0, 9), st.floats(allow_nan=False))


@given(st.lists(st.lists(st.lists(doubles, max_size=6), max_size=20), min_size=1, max_size=3))
def test_any_posterior_of_a_double_precision_kaldi(tmp_path_factory, utterances):
    path = tmp_path_factory.getbasetemp() / "double.ark"
    table = {f"u{number}": frames for number, frames in enumerate(utterances)}
    path.write_bytes(b"".join(f"{k} ".encode() + in_double_precision(table[k]) for k in table))
    assert read(path) == table


def test_a_double_precision_posterior_cut_anywhere():
    data = in_double_precision([[(1, 0.5), (2, 0.5)], [], [(4, 1.0)]])
    for end in range(2, len(data)):
        reader = reader_of(data[:end])
        reader.start_object()
        with pytest.raises(CovtoolsError, match="cut short"):
            PosteriorParser()(reader)


def test_zeros_are_pdf_ids_in_a_table_of_alignments(tmp_path):
    with kaldi_native_io.Int32VectorWriter(f"ark:{tmp_path}/ali") as writer:
        writer.write("a", [0, 0])
    assert read(tmp_path / "ali", pdf_ids=True) == {"a": [[(0, 1)], [(0, 1)]]}


def test_zeros_are_empty_frames_in_a_table_of_posteriors(tmp_path):
    with kaldi_native_io.PosteriorWriter(f"ark:{tmp_path}/post") as writer:
        writer.write("a", [[(0, 1)]])
        writer.write("b", [[], []])
    assert read(tmp_path / "post", pdf_ids=True)["b"] == [[], []]


def test_a_long_alignment(tmp_path, rng):
    ids = rng.integers(1, 100, 1_200_000)
    with kaldi_native_io.Int32VectorWriter(f"ark:{tmp_path}/ali") as writer:
        writer.write("a", ids.tolist())
    ((_, found),) = read_table(f"ark:cat {tmp_path}/ali |", PosteriorParser())
    np.testing.assert_array_equal(found.ids, ids)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"[ 1 1 ] [ 2 ]", "pairs"),
        (b"[ 1 ] [ 2 ]", "pairs"),
        (b"[ 1 1 ] [ 2 1", "brackets"),
        (b"[ 1 1 ] 2 1", "brackets"),
        (b"[ 1.5 1 ]", "expected an integer"),
        (b"1 2 99999999999", "32 bits"),
        (b" [\n 1 2 ]", "found a matrix"),
        (FST_MAGIC + b"\6\0\0\0vector", "lattice-to-post"),
        (b"\n0\t1\t7\t3.5,120.25,4_1_1\n1\n\n", "lattice-to-post"),
        (b"\n0\t1\t4\t7\t3.5,120.25\n1\n\n", "lattice-to-post"),
    ],
)
def test_bad_text(text, cause):
    with pytest.raises(CovtoolsError, match=cause):
        PosteriorParser()(reader_of(text))
