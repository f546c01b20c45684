"""The top-level readers and writers, against Kaldi's own code."""

import kaldi_native_io as native
import numpy as np
import pytest

import covtools
from tests.helpers import write_posteriors

KINDS = {
    "matrices": ("FloatMatrix", {"a": [[1.5, 2], [3, 4]], "b": [[-0.25]]}),
    "vectors": ("FloatVector", {"a": [1.5, 2], "b": [-0.25]}),
    "alignments": ("Int32Vector", {"a": [0, 0], "b": [], "c": [3, 1, 70000]}),
}


@pytest.mark.parametrize("flags", ["ark,scp", "ark,t,scp"])
@pytest.mark.parametrize("kind", KINDS)
def test_kaldi_and_we_read_what_is_written(tmp_path, kind, flags):
    name, table = KINDS[kind]
    getattr(covtools, f"write_{kind}")(f"{flags}:{tmp_path}/x.ark,{tmp_path}/x.scp", table)
    for rspecifier in (f"ark:{tmp_path}/x.ark", f"scp:{tmp_path}/x.scp"):
        ours = dict(getattr(covtools, f"read_{kind}")(rspecifier))
        assert {key: value.tolist() for key, value in ours.items()} == table
        assert all(value.flags.writeable for value in ours.values())
        with getattr(native, f"Sequential{name}Reader")(rspecifier) as reader:
            assert {key: np.array(value).tolist() for key, value in reader} == table


def test_posteriors_are_no_alignments(tmp_path):
    table = write_posteriors(tmp_path / "post.txt", {"a": [[(3, 0.25), (4, 0.75)], [(5, 1)]]})
    posterior = dict(covtools.read_posteriors(table))["a"]
    assert (posterior.frames.tolist(), posterior.ids.tolist()) == ([0, 0, 1], [3, 4, 5])
    with pytest.raises(covtools.CovtoolsError, match="key a: this is a posterior"):
        dict(covtools.read_alignments(table))


@pytest.mark.parametrize(
    ("kind", "entry", "cause"),
    [
        ("matrices", ("two words", [[1]]), "one word"),
        ("matrices", ("b", [1]), "entry b must be a matrix"),
        ("matrices", ("b", [[np.nan]]), "entry b contains NaN"),
        ("vectors", ("b", [1e50]), "too large"),
        ("alignments", ("b", [0.5]), "integers"),
    ],
)
def test_a_bad_entry_leaves_no_file(tmp_path, kind, entry, cause):
    with pytest.raises(covtools.CovtoolsError, match=cause):
        getattr(covtools, f"write_{kind}")(f"ark:{tmp_path}/x", [*KINDS[kind][1].items(), entry])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("binary", [True, False])
def test_a_lone_matrix(tmp_path, binary):
    covtools.write_matrix(tmp_path / "x.mat", [[1, 2.5]], binary=binary)
    assert covtools.read_matrix(tmp_path / "x.mat").tolist() == [[1, 2.5]]
    assert native.FloatMatrix.read(str(tmp_path / "x.mat")).numpy().tolist() == [[1, 2.5]]


def test_matrices_without_keys_are_refused(tmp_path):
    with pytest.raises(covtools.CovtoolsError, match=r"a mapping, or \(key, value\) pairs"):
        covtools.write_matrices(f"ark:{tmp_path}/out", [np.eye(3)])
    assert not (tmp_path / "out").exists()
