"""The pickles of every release give what they gave: as they are, or through the script."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from covtools._src.acoustic.dense import DenseScorer
from covtools._src.acoustic.model import MixtureModel
from tests.helpers import ROOT

DATA = ROOT / "tests" / "data"
NEED_THE_SCRIPT = ("pickles-0.1.0", "pickles-0.2.0")
pytestmark = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "2.0.0", reason="the pickles hold arrays of NumPy 2"
)


def upgrade(*arguments):
    command = [sys.executable, ROOT / "tools" / "upgrade_pickle.py", *arguments]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def output_of(stored, feats):
    if isinstance(stored, MixtureModel):
        assert stored.training.frames >= 0
        return DenseScorer(stored)(feats)
    return (getattr(stored, "log_likelihoods", None) or stored.transform)(feats)


@pytest.mark.parametrize(
    "path", sorted(DATA.glob("pickles-*/*.pickle")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_pickles_give_what_they_gave(path, tmp_path):
    rows, expected = np.loadtxt(path.with_name("rows.txt")), np.loadtxt(path.with_suffix(".txt"))
    feats, labels = rows[:, :-1], rows[:, -1].astype(int)
    if path.parent.name in NEED_THE_SCRIPT:
        assert upgrade(path, tmp_path / "new").stderr == ""
        path = tmp_path / "new"
    stored = pickle.loads(path.read_bytes())
    for each in (stored, pickle.loads(pickle.dumps(stored))):
        np.testing.assert_allclose(output_of(each, feats[::20]), expected, rtol=1e-5, atol=1e-5)
    if hasattr(stored, "partial_fit"):  # the same rows again leave the means as they are
        stored.partial_fit(feats, labels)
        if hasattr(stored, "predict"):
            assert stored.score(feats, labels) > 0.75
        else:
            first = stored.transform(feats[::20])[:, 0]
            assert abs(np.corrcoef(first, expected[:, 0])[0, 1]) > 0.99


def test_the_script_reads_joblibs_files(tmp_path):
    joblib = pytest.importorskip("joblib")
    new = pickle.loads((DATA / "pickles-0.4.0" / "LDA.pickle").read_bytes())
    joblib.dump(new, tmp_path / "today")
    data = (tmp_path / "today").read_bytes()
    # A name of the same length leaves the file's structure as it is.
    (tmp_path / "old").write_bytes(data.replace(b"covtools._src.api.lda", b"covtools._api.old.lda"))
    with pytest.raises(ModuleNotFoundError):
        joblib.load(tmp_path / "old")
    assert upgrade("--joblib", tmp_path / "old", tmp_path / "new").stderr == ""
    np.testing.assert_array_equal(joblib.load(tmp_path / "new").matrix_, new.matrix_)


def test_the_script_replaces_nothing_and_names_a_file_that_is_no_pickle(tmp_path):
    (notes := tmp_path / "notes").write_text("mine")
    assert "exists already" in upgrade(DATA / "pickles-0.2.0" / "LDA.pickle", notes).stderr
    assert upgrade(notes, tmp_path / "new").stderr.startswith(f"{notes}: cannot load")
    assert notes.read_text() == "mine" and not (tmp_path / "new").exists()
