"""Transition models, GMMs and accumulators."""

import io

import numpy as np
import pytest

from covtools._src.kaldi import accumulators
from covtools._src.kaldi.gmm import read_diagonal_gmms, read_ubm, write_diagonal_gmms
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.posteriors import PosteriorParser
from covtools._src.kaldi.tables import read_table
from covtools._src.kaldi.transitions import read_transition_model, write_transition_model
from covtools._src.kaldi.writer import Writer
from tests.helpers import SAMPLES, reader_of


def read_gmm(reader):
    read_transition_model(reader)
    return read_diagonal_gmms(reader)


@pytest.mark.parametrize("name", ["gmm.mdl", "gmm.mdl.txt", "tuples.mdl", "tuples.mdl.txt"])
def test_the_transition_model_is_copied_unchanged(name):
    sink = io.BytesIO()
    write_transition_model(
        Writer(sink, not name.endswith("txt")), read_object(SAMPLES / name, read_transition_model)
    )
    assert sink.getvalue() == (SAMPLES / name).read_bytes().partition(b"<DIMENSION>")[0]


def test_pdfs_are_those_of_ali_to_pdf():
    transitions = read_object(SAMPLES / "gmm.mdl", read_transition_model)
    expected = dict(read_table(f"ark:{SAMPLES}/ali-pdfs.txt", PosteriorParser(pdf_ids=True)))
    for key, alignment in read_table(f"ark:{SAMPLES}/ali.ark", PosteriorParser()):
        np.testing.assert_array_equal(transitions.pdf_of_id[alignment.ids], expected[key].ids)


def test_self_loops_of_a_chain_topology_have_their_own_pdf():
    transitions = read_object(SAMPLES / "tuples.mdl", read_transition_model)
    assert transitions.pdf_of_id[1:].tolist() == [1, 0, 3, 2]


@pytest.mark.parametrize(
    ("name", "parse"),
    [
        ("gmm.mdl", lambda reader: vars(read_gmm(reader)).values()),
        ("full.ubm", lambda reader: vars(read_ubm(reader)).values()),
        ("lda.acc", accumulators.read_lda_accs),
        ("mllt.acc", accumulators.read_mllt_accs),
    ],
)
def test_binary_reads_as_the_text_form_says(name, parse):
    for binary, text in zip(
        read_object(SAMPLES / name, parse), read_object(SAMPLES / f"{name}.txt", parse), strict=True
    ):
        np.testing.assert_allclose(binary, text, rtol=1e-5)


def test_a_written_gmm_has_kaldis_constants():
    write_diagonal_gmms(
        Writer(sink := io.BytesIO(), False), read_object(SAMPLES / "gmm.mdl", read_gmm)
    )
    ours, kaldis = sink.getvalue().split(), (SAMPLES / "gmm.mdl.txt").read_bytes().split()
    for found, expected in zip(ours, kaldis[kaldis.index(b"<DIMENSION>") :], strict=True):
        assert found == expected or float(found) == pytest.approx(float(expected), rel=1e-5)


def test_mllt_accumulators_are_kaldis_bytes():
    accumulators.write_mllt_accs(
        Writer(sink := io.BytesIO()),
        *read_object(SAMPLES / "mllt.acc", accumulators.read_mllt_accs),
    )
    assert sink.getvalue() == (SAMPLES / "mllt.acc").read_bytes()


def test_lda_accumulators_give_the_raw_second_moment():
    feats = np.concatenate([matrix for _, matrix in read_table(f"ark:{SAMPLES}/feats-FM.ark")])
    scatter = read_object(SAMPLES / "lda.acc", accumulators.read_lda_accs)[2]
    np.testing.assert_allclose(scatter, feats.T @ feats, rtol=1e-5)


def test_a_class_whose_signed_count_nearly_cancels_does_not_swamp_the_scatter():
    counts, sums, scatter = np.array([100, 1e-5]), np.array([[1.0, 2], [30, -70]]), 90 * np.eye(2)
    accumulators.write_lda_accs(Writer(sink := io.BytesIO()), counts, sums, scatter)
    reader = reader_of(sink.getvalue())
    reader.start_object()
    np.testing.assert_allclose(accumulators.read_lda_accs(reader)[2], scatter, atol=1e-5)
