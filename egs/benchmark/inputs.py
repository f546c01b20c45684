"""The benchmark's inputs: AN4's training set once and ten times, and synthetic large systems."""

from pathlib import Path

import numpy as np
from measure import run

from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.table_writer import TableWriter
from covtools._src.stc.model import SemiTiedModel
from tests.helpers import write_alignments, write_gmm

SCALES = (1, 10)


def _repeated(command: str, times: int) -> str:
    """A command's text table, `times` over with new keys, still sorted."""
    return f"for n in $(seq 0 {times - 1}); do {command} | sed s/^/$n-/; done"


def prepare_an4(an4: Path) -> None:
    """Write feats.N.ark, compressed.N.scp, spliced.N.ark, ali.N.ark, post.N.ark and den.N.ark."""
    if Path("prepared").exists():
        return
    train = an4 / "clean" / "train"
    run(f"ln -sfn '{an4}' an4; cp an4/clean/final.mdl gmm.mdl")
    run(f"copy-feats 'ark:{train}/feats.ark' ark,scp:feats.ark,feats.scp")
    run(f"splice-feats 'ark:{train}/mfcc.ark' ark,scp:spliced.ark,spliced.scp")
    for n in SCALES:
        for name in ("feats", "spliced"):
            run(f"{_repeated(f'cat {name}.scp', n)} | copy-feats scp:- ark:{name}.{n}.ark")
        run(
            f"copy-feats --compress ark:feats.{n}.ark ark,scp:compressed.{n}.ark,compressed.{n}.scp"
        )
        alignments = "copy-int-vector ark:an4/clean/train/ali.ark ark,t:-"
        run(f"{_repeated(alignments, n)} | copy-int-vector ark:- ark:ali.{n}.ark")
        run(f"ali-to-post ark:ali.{n}.ark ark:post.{n}.ark")
        lattices = "gunzip -c an4/clean/train/den.post.gz | copy-post ark:- ark,t:-"
        run(f"{_repeated(lattices, n)} | copy-post ark:- ark:den.{n}.ark")
    run("acc-stc gmm.mdl ark:feats.1.ark ark:ali.1.ark an4.acc")
    for classes in ("global", "phone"):
        run(
            f"est-stc --classes={classes} --model=gmm.mdl --write-model={classes}.mdl /dev/null "
            "an4.acc"
        )
    Path("prepared").touch()


def prepare_sequences() -> None:
    """Write an adaptive MFA and, for ten times AN4, its graphs, speakers and offsets."""
    if Path("offsets.ark").exists():
        return
    train = "an4/clean/train"
    run(
        "train-mfa-am --num-analyzers=100 gmm.mdl ark:feats.1.ark ark:ali.1.ark - | "
        "make-adaptive - adaptive.mdl"
    )
    run(
        "awk 'NR == FNR { id[$1] = $2; next } { for (n = 2; n <= NF; n++) $n = id[$n] } 1' "
        f"an4/lang/words.txt {train}/text | compile-train-graphs an4/clean/tree gmm.mdl "
        "an4/lang/L.fst ark:- ark,scp:graphs.ark,graphs.scp"
    )
    run(f"{_repeated('cat graphs.scp', 10)} | fstcopy scp:- ark:graphs.10.ark")
    run(f"{_repeated(f'cat {train}/utt2spk', 10)} | sed -E 's/(..)(.*) /\\1\\2 \\1/' >utt2spk.10")
    run(
        "est-offsets --min-count=0 --utt2spk=utt2spk.10 adaptive.mdl ark:feats.10.ark "
        "ark,s,cs:ali.10.ark ark:offsets.ark"
    )


def synthesise(
    name: str,
    num_pdfs: int,
    size: int,
    dim: int,
    num_classes: int,
    num_frames: int,
    length: int = 1000,
) -> str:
    """Write speech from a planted semi-tied model, and its diagonal GMM. Returns the arguments.

    The classes are mild rotations, as in speech after MLLT. They go to NAME.classes.
    """
    rng = np.random.default_rng(0)
    total = num_pdfs * size
    skews = rng.normal(size=(num_classes, dim, dim)) * 0.3 / np.sqrt(dim)
    skews -= skews.transpose(0, 2, 1).copy()
    rotations = np.linalg.solve(np.eye(dim) - skews / 2, np.eye(dim) + skews / 2)
    classes = rng.integers(num_classes, size=total)
    means = np.repeat(rng.normal(size=(num_pdfs, dim)), size, axis=0) + rng.normal(
        size=(total, dim)
    )
    variances = np.exp(rng.normal(size=(total, dim)) * 0.6)
    spread = np.empty_like(variances)
    for label, rotation in enumerate(rotations):
        spread[classes == label] = variances[classes == label] @ rotation**2
    offsets, weights = np.arange(num_pdfs + 1) * size, np.full(total, 1 / size)
    write_gmm(f"{name}.mdl", SemiTiedModel.diagonal(offsets, weights, means, spread))
    Path(f"{name}.classes").write_text(" ".join(map(str, classes)))
    alignments = {}
    with Outputs() as outputs:
        writer = TableWriter(f"ark:{name}.ark", outputs)
        for number in range(num_frames // length):
            drawn = rng.integers(total, size=length)
            noise = rng.normal(size=(length, dim)) * np.sqrt(variances[drawn])
            for label, rotation in enumerate(rotations):
                own = classes[drawn] == label
                noise[own] = noise[own] @ rotation
            writer.write(f"{number:05}", means[drawn] + noise)
            alignments[f"{number:05}"] = 2 * (drawn // size) + 1
    write_alignments(f"{name}.ali", alignments)
    return f"{name}.mdl ark:{name}.ark ark,s,cs:{name}.ali"
