"""Writing compressed matrices."""

import numpy as np
import pytest

from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.table_writer import TableWriter
from tests.helpers import read_feats, write_feats


def compressed(path, matrix, num_blocks=1):
    with Outputs() as outputs:
        blocks = np.array_split(matrix, num_blocks)
        TableWriter(f"ark:{path}", outputs).write_compressed("a", iter(blocks))
    return read_feats(f"ark:{path}")["a"]


@pytest.fixture
def frames(rng):
    return (rng.normal(size=(30000, 40)) * np.geomspace(0.1, 30, 40) + 5).astype(np.float32)


@pytest.mark.parametrize("rows", [1, 8, 9, 30000])
def test_a_value_is_kept_to_a_step_of_its_column(tmp_path, frames, rows):
    frames = frames[:rows]
    found = compressed(tmp_path / "a", frames)
    assert (np.abs(found - frames) <= np.ptp(frames, axis=0) / 126 + np.ptp(frames) / 30000).all()
    np.testing.assert_array_equal(compressed(tmp_path / "b", frames, min(rows, 7)), found)


@pytest.mark.parametrize("value", [0, -3.5])
def test_a_constant_matrix(tmp_path, value):
    np.testing.assert_allclose(compressed(tmp_path / "a", np.full((20, 3), value)), value)


@pytest.mark.parametrize("rows", [5, 500])
def test_kaldi_reads_it_and_does_no_better(kaldi, tmp_path, frames, rows):
    ours = compressed(tmp_path / "ours", frames := frames[:rows])
    write_feats(tmp_path / "plain", {"a": frames})
    kaldi("copy-feats ark:ours ark:read && copy-feats --compress ark:plain ark:theirs")
    read, theirs = (read_feats(f"ark:{tmp_path / name}")["a"] for name in ("read", "theirs"))
    np.testing.assert_allclose(read, ours, atol=1e-4)
    assert np.std(ours - frames) < 1.01 * np.std(theirs - frames)
