"""What ``covtools train`` makes of its options."""

import pytest

from covtools._src.cli.commands.training import train


@pytest.mark.parametrize(
    ("words", "nj"),
    [([], None), (["--num-threads=1"], 1), (["--num-threads=3"], 3), (["--nj=2"], 2)],
)
def test_the_cores_are_chosen_only_if_the_user_has_not_named_a_number(run, monkeypatch, words, nj):
    asked = []
    monkeypatch.setattr(train, "run_training", lambda _files, _work, options: asked.append(options))
    run("train", *words, "corpus", "work")
    assert [options.nj for options in asked] == [nj]
