"""project-feats and apply-cpda with a matrix for each speaker, or with one that does not fit."""

from pathlib import Path

import numpy as np
import pytest

from tests.helpers import SAMPLES, read_feats, write_feats, write_matrix

FEATS = f"ark:{SAMPLES}/feats-FM.ark"
SPEAKERS = {"a": "ann", "b": "bob", "c": "ann"}


@pytest.fixture
def transforms(run, rng):
    table = {name: rng.normal(size=(3, 4)) for name in ("ann", "bob")}
    write_feats("trans.1", table)
    Path("utt2spk").write_text("".join(f"{key} {name}\n" for key, name in SPEAKERS.items()))
    return table


def assert_transformed(transforms, keys="abc"):
    found, feats = read_feats("ark:out"), read_feats(FEATS)
    assert list(found) == list(keys)
    for key in keys:
        matrix = transforms[SPEAKERS[key]]
        np.testing.assert_allclose(
            found[key], feats[key] @ matrix[:, :3].T + matrix[:, 3], atol=1e-4
        )


@pytest.mark.parametrize(
    "table",
    ["trans.1", "ark:trans.1", "cat trans.1 |", "ark,s,cs:cat trans.1 |", "text", "scp:scp"],
)
def test_transforms_apply_by_speaker(run, transforms, table):
    run("project-feats", "ark:trans.1", "ark,t,scp:text,scp")
    run("project-feats", f"--matrix={table}", "--utt2spk=ark:utt2spk", FEATS, "ark:out")
    assert_transformed(transforms)
    run("apply-cpda", "--normalize=none", "--utt2spk=utt2spk", table, FEATS, "ark:out")
    assert_transformed(transforms)


def test_without_utt2spk_they_apply_by_utterance(run, transforms):
    assert "give --utt2spk" in run.fails("project-feats", "--matrix=trans.1", FEATS, "ark:out")
    write_feats("own", {key: transforms[name] for key, name in SPEAKERS.items()})
    run("project-feats", "--matrix=own", FEATS, "ark:out")
    assert_transformed(transforms)
    assert "own: no matrix for any speaker of utt2spk" in run.fails(
        "project-feats", "--matrix=own", "--utt2spk=utt2spk", FEATS, "ark:out"
    )


def test_a_speaker_twice_or_never_is_named(run, transforms):
    write_feats("trans.1", {"ann": transforms["ann"]})
    write_feats("trans.2", {"ann": transforms["bob"]})
    options = "--matrix=ark:cat trans.1 trans.2 |", "--utt2spk=utt2spk"
    result = run("project-feats", *options, FEATS, "ark:out")
    assert "repeated key ann" in result.warnings and "no matrix for bob" in result.warnings
    assert "Done 2 utterances, 1 failed" in result.log
    assert_transformed(transforms, "ac")


def test_where_only_one_matrix_will_do(run, transforms):
    error = run.fails("est-stc", "--init=trans.1", "out", SAMPLES / "mllt.acc")
    assert "trans.1: expected one matrix, found an archive" in error and "--utt2spk" in error


@pytest.mark.parametrize(("columns", "given"), [(27, 0), (28, 0), (27, 2), (12, 0), (3, 1)])
def test_the_context_that_a_misfit_names_does_fit(run, columns, given):
    arguments = f"--matrix={write_matrix('m', np.ones((2, columns)))}", FEATS, "ark:out"
    error = run.fails("project-feats", f"--left-context={given}", *arguments)
    run("project-feats", *error.partition("spliced with ")[2].split(",")[0].split(), *arguments)
    assert read_feats("ark:out")["a"].shape[1] == 2
