"""An option either works, or is refused, or is said to have no effect."""

import re
from pathlib import Path

import pytest

from tests.fsts import Speech, graph_bytes, write_table
from tests.helpers import SAMPLES, make_toy

TOY = "toy/toy.mdl ark:toy/feats.ark ark:toy/ali.txt"
ALIGN = "align-graphs 0.mdl ark:graphs.ark ark:feats.ark ark:out"
MMI = "acc-mmi 0.mdl ark:feats.ark ark:ali.txt ark:lat.ark out"
STC, RSC = "est-stc out stc.acc", "rsc-tie --num-classes=2 out stc.acc"
MFA, EBW = "est-mfa mfa.mdl out mfa.acc", "est-mmi 0.mdl out mmi.acc"
CPDA = f"est-cpda --dim=2 --max-nodes=600 {TOY} out"
TRAIN = f"train-mfa-am --num-analyzers=3 --num-background-iters=1 {TOY} out"


@pytest.fixture
def command(run, tmp_path, rng):
    Speech(tmp_path, rng)
    write_table(
        tmp_path / "graphs.ark", {f"u{n}": graph_bytes([(0, 0, 0, 1)], 0) for n in range(6)}
    )
    Path("toy").mkdir()
    make_toy(tmp_path / "toy", num_utterances=4)
    Path("sets").write_text("1 2\n3 4 5 6\n")
    Path("utt2spk").write_text("".join(f"u{n} s\n" for n in range(6)))

    def run_line(line):
        return run(*line.split())

    run_line(f"acc-stc {TOY} stc.acc")
    run_line("init-mfa --num-analyzers=3 --num-background-iters=0 toy/toy.mdl mfa.mdl")
    run_line(f"acc-mfa {TOY.replace('toy/toy', 'mfa')} mfa.acc")
    run_line(MMI.replace("out", "mmi.acc"))
    return run_line


@pytest.mark.parametrize(
    ("line", "option"),
    [
        (ALIGN, "--boost-silence=2"),
        (ALIGN, "--silence-phones=1"),
        (ALIGN, "--retry-beam=5"),
        (ALIGN, "--utt2spk=utt2spk"),
        (f"{ALIGN} --boost-silence=2", "--silence-phones=999"),
        (MMI, "--silence-phones=999"),
        (f"{MMI} --boost=0", "--silence-phones=1"),
        (f"acc-stc {TOY} out", "--utt2spk=utt2spk"),
        (f"acc-slda {TOY} out", "--weighting=literal"),
        (f"acc-slda {TOY} out", "--rand-prune=4"),
        (f"{EBW} --update=mv", "--weight-tau=3"),
        (f"{EBW} --update=w", "--tau=3"),
        (STC, "--phone-sets=sets"),
        (STC, "--num-folds=3"),
        (STC, "--reassign-rounds=2"),
        (STC, "--min-class-count=9999"),
        (STC, "--num-threads=2"),
        (f"{STC} --method=rotation", "--num-iters=1"),
        (f"{STC} --method=full", "--classes=phone"),
        (f"{STC} --method=diagonal", "--blocks=2,2"),
        (f"est-stc out {SAMPLES}/mllt.acc", "--variance-floor=0.5"),
        (f"{RSC} --reassign=false", "--reassign-rounds=9"),
        (f"{STC} --method=diagonal", "--tau=50"),
        (RSC, "--num-folds=3"),
        (RSC, "--held-out=stc.acc"),
        ("est-hlda --dim=2 --smoothing=1 out stc.acc", "--tau=50"),
        ("est-hlda --dim=2 out stc.acc", "--num-threads=2"),
        (f"{CPDA} --method=lpp", "--k-penalty=3"),
        (f"{CPDA} --method=lpda --search=exact", "--recall=0.5"),
        (MFA, "--mean-tau=50"),
        (MFA, "--num-threads=2"),
        (f"{MFA} --pool", "--min-components=1"),
        (f"{MFA} --shrink-mass=1", "--min-components=1"),
        (f"{TRAIN} --num-iters=0", "--covariance-tau=5"),
        ("project-feats ark:feats.ark ark:out", "--num-threads=2"),
        ("est-fmllr --utt2spk=utt2spk 0.mdl ark:feats.ark ark:ali.txt ark:out", "--num-threads=2"),
    ],
)
def test_an_option_without_effect_is_named_and_has_none(command, line, option):
    name = option.partition("=")[0]
    assert not [each for each in command(line).lines("WARNING") if f") {name}" in each]
    before = numbers(Path("out").read_bytes())
    (warning,) = (
        each for each in command(f"{line} {option}").lines("WARNING") if "no effect" in each
    )
    assert name in warning
    assert numbers(Path("out").read_bytes()) == before


def numbers(data):
    """A file without a model's record of the options that made it."""
    return b" ".join(word for word in data.split(b" ") if not re.search(rb"[a-z_]{3}=", word))


@pytest.mark.parametrize(
    "line",
    [
        f"{ALIGN} --silence-phones=1 --boost-silence=1.0 --retry-beam=0 --num-threads=2",
        f"{ALIGN} --beam=200",
        f"{STC} --classes=phone --phone-sets=sets --smooth-toward=state --num-threads=2",
        f"{STC} --classes=state --reassign --reassign-rounds=1 --min-class-count=5",
        f"{MFA} --pool --mean-tau=50",
        f"{EBW} --weight-tau=3 --tau=3",
    ],
)
def test_an_option_that_works_brings_no_warning(command, line):
    assert "no effect" not in command(line).log


@pytest.mark.parametrize("name", ["acc-stc", "acc-slda", "train-mfa-am", "est-cpda", "est-fmllr"])
def test_an_unknown_silence_phone_is_refused_where_it_weighs_frames(command, run, name):
    out = "ark:out" if name == "est-fmllr" else "out"
    assert "no phone 999" in run.fails(name, "--silence-phones=1:999", *TOY.split(), out)
