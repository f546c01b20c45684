"""What ``covtools train`` makes of its options."""

import pytest

from covtools._src.cli.commands.training import train
from covtools._src.errors import CovtoolsError
from covtools._src.trainer import run as training
from covtools._src.trainer.work_folder import WorkFolder


@pytest.mark.parametrize(
    ("words", "nj"),
    [([], None), (["--num-threads=1"], 1), (["--num-threads=3"], 3), (["--nj=2"], 2)],
)
def test_the_cores_are_chosen_only_if_the_user_has_not_named_a_number(run, monkeypatch, words, nj):
    asked = []
    monkeypatch.setattr(train, "run_training", lambda _files, _work, options: asked.append(options))
    run("train", *words, "corpus", "work")
    assert [options.nj for options in asked] == [nj]


EARLIER = [
    "--lexicon=l",
    "--text=a",
    "--text=b",
    "--tier=tx",
    "--letters=ng",
    "--held-out=h",
    "--encoder=none",
    "--units=words",
]


@pytest.mark.parametrize("forgotten", EARLIER)
def test_only_an_option_that_is_left_out_is_refused(run, monkeypatch, tmp_path, forgotten):
    given = []
    monkeypatch.setattr(
        train,
        "run_training",
        lambda files, _, options: given.append(training._model_options(files, options)),
    )
    others = [each for each in EARLIER if each != forgotten]
    for words in (EARLIER, others, [*others, f"{forgotten}2"]):
        run("train", *words, "corpus", "work")
    work, (earlier, fewer, changed) = WorkFolder(tmp_path), given
    work.state.mkdir()
    work.keep_options(earlier)
    work.refuse_if_forgotten(changed)
    with pytest.raises(CovtoolsError, match=f"also had {forgotten}; "):
        work.refuse_if_forgotten(fewer)
