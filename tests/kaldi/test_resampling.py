"""Alignments at another frame rate, judged by Kaldi's programs where they are present."""

import shutil
import subprocess
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import covtools
from covtools._src.errors import CovtoolsError, Skip
from covtools._src.experiment.fit import are_paths
from covtools._src.experiment.topologies import short_topology
from covtools._src.kaldi.phones import phone_starts
from covtools._src.kaldi.resampling import Resampler
from covtools._src.store.models import read_transitions
from tests.helpers import DEMO

OLD = read_transitions(str(DEMO / "final.mdl"))
ALIGNMENTS = dict(islice(covtools.read_alignments(f"ark:{DEMO}/train/ali.ark.gz"), 30))


def monophones(model):
    """The same HMMs, with a pdf for each state of each phone."""
    pairs = np.unique(model.tuples[:, :2], axis=0)
    pdfs = np.arange(len(pairs))
    count = sum(len(model.state(*pair).arcs) for pair in pairs.tolist())
    tuples = np.column_stack([pairs, pdfs, pdfs]).astype(np.int32)
    return replace(model, tuples=tuples, log_probs=np.zeros(count + 1, np.float32))


def phone_ends(ids, model):
    return np.append(phone_starts(model, ids)[1:], len(ids))


@pytest.mark.parametrize("ratio", [0.8, 1, 2])
def test_phones_keep_their_order_and_their_times(ratio):
    new = monophones(OLD)
    resample, shifts = Resampler(OLD, new), []
    for ids in ALIGNMENTS.values():
        count = round(ratio * len(ids))
        moved, old_ids = resample(ids, count)
        before, after = phone_ends(ids, OLD), phone_ends(moved, new)
        assert len(moved) == count and are_paths([moved], new)
        assert np.array_equal(new.phone_of_id[moved[after - 1]], OLD.phone_of_id[ids[before - 1]])
        assert np.array_equal(new.phone_of_id[moved], OLD.phone_of_id[old_ids])
        shifts += list(np.abs(after - ratio * before))
    assert np.quantile(shifts, 1 if ratio >= 1 else 0.8) <= 0.6


def test_too_few_frames_skip_the_utterance_and_a_tree_is_refused():
    with pytest.raises(Skip, match="phones need"):
        Resampler(OLD, monophones(OLD))(next(iter(ALIGNMENTS.values())), 5)
    with pytest.raises(CovtoolsError, match="monophones"):
        Resampler(OLD, OLD)


def test_an_alignment_that_stops_inside_a_phone_is_skipped():
    ids = next(iter(ALIGNMENTS.values()))
    for length in (0, phone_starts(OLD, ids)[2] + 1):
        with pytest.raises(Skip, match="does not end with a whole phone"):
            Resampler(OLD, monophones(OLD))(ids[:length], 100)


@pytest.mark.skipif(not shutil.which("ali-to-phones"), reason="Kaldi is not on PATH")
@pytest.mark.parametrize("reorder", ["true", "false"])
def test_kaldi_finds_the_same_phones_at_half_the_rate(run, tmp_path, reorder):
    def kaldi(line):
        return subprocess.run(line, shell=True, capture_output=True, text=True, check=True).stdout

    def phones(model, table):
        lines = kaldi(f"ali-to-phones --write-lengths {model} {table} ark,t:-").splitlines()
        return np.array([w for line in lines for w in line.replace(";", "").split()[1:]], int)

    (tmp_path / "topo").write_bytes(short_topology(OLD.topology_of_phone, "1:2:3:4:5"))
    covtools.write_alignments("ark:given", ALIGNMENTS)
    halves = {key: np.ones((len(ids) // 2, 1)) for key, ids in ALIGNMENTS.items()}
    first = next(iter(halves))
    covtools.write_matrices("ark:feats", halves | {first: np.ones((len(ALIGNMENTS[first]), 1))})
    model = DEMO / "final.mdl"
    kaldi("gmm-init-mono topo 1 mono.mdl /dev/null")
    kaldi(f"convert-ali --reorder={reorder} {model} {model} {DEMO}/tree ark:given ark:old")
    result = run(
        "resample-ali", "--ratio=0.5", model, "mono.mdl", "ark:feats", "ark:old", "ark:new"
    )
    assert f"skipping {first}: it has" in result.warnings
    covtools.write_alignments("ark:kept", dict(list(ALIGNMENTS.items())[1:]))
    old, new = phones(model, "ark:kept"), phones("mono.mdl", "ark:new")
    assert np.array_equal(old[::2], new[::2]) and np.abs(old[1::2] / 2 - new[1::2]).max() <= 1.5
