"""The sections on large systems, long utterances and threads."""

import os
from collections.abc import Iterator

from inputs import prepare_sequences, synthesise
from measure import figure, run


def large_system() -> Iterator[str]:
    """100,000 Gaussians, 5,000 pdfs, 40 dimensions, 80 transforms, 4 million synthetic frames"""
    inputs = synthesise("large", 5000, 20, 40, 80, 4_000_000)
    first = run(f"acc-stc {inputs} large.acc")
    update = run(
        "est-stc --classes=large.classes --model=large.mdl --write-model=large.stc /dev/null "
        "large.acc"
    )
    unsmoothed = run("est-stc --classes=large.classes --tau=0 /dev/null large.acc")
    later = run(f"acc-stc {inputs.replace('large.mdl', 'large.stc')} large.acc")
    summing = run("sum-cov-accs /dev/null large.acc large.acc large.acc")
    for title, cost in {
        "acc-stc, from the GMM": first,
        "est-stc": update,
        "est-stc --tau=0, which takes more steps": unsmoothed,
        "acc-stc, from its model": later,
        "sum-cov-accs, three files": summing,
    }.items():
        yield f"{title:<42}{cost}"
    yield f"  a statistics file has {os.path.getsize('large.acc') / 1e6:.0f} MB"
    run("rm large.*")


def clustering() -> Iterator[str]:
    """rsc-tie on 20,000 Gaussians in 39 dimensions, 80 classes, 2 million synthetic frames"""
    run(f"acc-stc {synthesise('rsc', 2000, 10, 39, 80, 2_000_000)} rsc.acc")
    cost = run("rsc-tie --num-classes=80 rsc.vec rsc.acc")
    yield f"{'rsc-tie':<42}{cost}"


def large_mfa() -> Iterator[str]:
    """train-mfa-am with 400 analyzers, 2,000 states, 40 dimensions, 250,000 synthetic frames"""
    cost = run(
        f"train-mfa-am --num-analyzers=400 {synthesise('wide', 2000, 5, 40, 40, 250_000)} wide.mfa"
    )
    yield f"{'train-mfa-am':<42}{cost}"


def long_utterance() -> Iterator[str]:
    """One utterance of an hour, whose features take 58 MB and whose scores 369 MB"""
    inputs = synthesise("hour", 256, 5, 40, 1, 360_000, length=360_000)
    for line in (
        f"acc-stc {inputs} /dev/null",
        f"acc-slda {inputs} /dev/null",
        "compute-loglikes hour.mdl ark:hour.ark ark:/dev/null",
    ):
        yield f"{line.split()[0]:<42}{run(line)}"


def _wall(line: str) -> float:
    """A short run is the better of two."""
    first = run(line).wall
    return first if first > 10 else min(first, run(line).wall)


def threads() -> Iterator[str]:
    """Wall time with one thread and with two"""
    speech = "ark:feats.10.ark ark,s,cs:ali.10.ark /dev/null"
    run(f"acc-stc {synthesise('medium', 1000, 8, 40, 32, 800_000)} medium.acc")
    prepare_sequences()
    adapted = "--offsets=ark:offsets.ark --utt2spk=utt2spk.10 adaptive.mdl"
    lines = {
        "acc-stc, ten times AN4": f"acc-stc phone.mdl {speech}",
        "acc-slda, ten times AN4": f"acc-slda gmm.mdl {speech.replace('feats', 'spliced')}",
        "acc-mfa --offsets, ten times AN4": f"acc-mfa {adapted} {speech}",
        "covtools decode, AN4": "covtools decode adaptive.mdl an4/clean/HCLG.fst ark:feats.1.ark "
        "/dev/null",
        "align-graphs, ten times AN4": f"align-graphs {adapted} ark,s,cs:graphs.10.ark "
        "ark:feats.10.ark ark:/dev/null",
        **{
            f"{name}, ten times AN4": f"{name} --utt2spk=utt2spk.10 adaptive.mdl "
            + speech.replace("/dev", "ark:/dev")
            for name in ("est-fmllr", "est-offsets")
        },
        "compute-loglikes, ten times AN4": "compute-loglikes phone.mdl ark:feats.10.ark "
        "ark:/dev/null",
        "train-mfa-am, AN4": "train-mfa-am --num-analyzers=100 gmm.mdl "
        f"{speech.replace('10', '1')}",
        "est-stc, 8,000 Gaussians, 32 classes": "est-stc --tau=0 --classes=medium.classes "
        "/dev/null medium.acc",
        "est-stc, AN4, a class a state": "est-stc --classes=state /dev/null an4.acc",
        "rsc-tie, 8,000 Gaussians, 32 classes": "rsc-tie --num-classes=32 /dev/null medium.acc",
        "est-cpda, AN4": "est-cpda gmm.mdl ark:spliced.1.ark ark,s,cs:ali.1.ark /dev/null",
    }
    for title, line in lines.items():
        one, two = (_wall(f"{line} --num-threads={count}") for count in (1, 2))
        yield f"{title:<42}{one:8.2f} s {two:8.2f} s"
        yield figure("speed-up", one / two)
