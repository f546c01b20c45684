"""The sections that time our commands beside Kaldi's, on the same inputs."""

import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import floors
import numpy as np
from inputs import SCALES
from measure import Cost, agree, figure, run

from covtools._src.kaldi.tables import read_table
from covtools._src.kaldi.textfiles import read_keyed_lines
from covtools._src.lda.linear import LdaStats
from covtools._src.search.wer import count_errors
from covtools._src.stc.mllt import MlltStats
from covtools._src.stc.stats import GaussianStats
from covtools._src.store.models import read_semi_tied_model
from covtools._src.store.statistics import read_stats
from covtools._src.store.transforms import read_transform

REPEATS = 3


def _table(lines: dict[str, str], costs: dict[str, list[Cost]]) -> Iterator[str]:
    """Time each line, with # standing for the scale. All but the long gmm-* are repeated."""
    yield f"{'':<42}{'AN4':>20}   {'ten times':>20}"
    for title, line in lines.items():
        repeats = 1 if line.startswith("gmm-") else REPEATS
        once, ten_times = costs[title] = [run(line.replace("#", str(n)), repeats) for n in SCALES]
        yield f"{title:<42}{once}   {ten_times}"


def _flat(title: str, costs: list[Cost], floor: float) -> Iterator[str]:
    yield figure(f"{title}, time at ten times over once", costs[1].cpu / costs[0].cpu)
    yield figure(f"{title}, memory at ten times over once", costs[1].megabytes / costs[0].megabytes)
    yield f"  {title}: products and reading alone would take {floor / costs[1].cpu:.0%} of its time"


def _relative(found: np.ndarray, expected: np.ndarray) -> float:
    return float(np.abs(found - expected).max() / np.abs(expected).max())


def _mllt_difference() -> float:
    """Our statistics imply Kaldi's G_i: scatters about the model's means, over its variances."""
    stats, model = read_stats("stc.acc", GaussianStats), read_semi_tied_model("gmm.mdl").model
    rows, columns = np.tril_indices(stats.dim)
    offsets = stats.sums - stats.counts[:, None] * model.means
    centred = (
        stats.scatters
        - stats.sums[:, rows] * model.means[:, columns]
        - model.means[:, rows] * offsets[:, columns]
    )
    return _relative(
        (1 / model.variances).T @ centred,
        read_stats("mllt.acc", MlltStats).row_scatters[:, rows, columns],
    )


def accumulation() -> Iterator[str]:
    """acc-stc and acc-slda"""
    costs: dict[str, list[Cost]] = {}
    ali, post = "ark,s,cs:ali.#.ark", "ark,s,cs:post.#.ark"
    lines = {
        "gmm-acc-mllt --rand-prune=4": "gmm-acc-mllt --rand-prune=4 gmm.mdl ark:feats.#.ark "
        f"{post} mllt.acc",
        "gmm-acc-mllt --rand-prune=0": "gmm-acc-mllt --rand-prune=0 gmm.mdl ark:feats.#.ark "
        f"{post} mllt.acc",
        "acc-stc, compressed scp": f"acc-stc gmm.mdl scp:compressed.#.scp {ali} stc.acc",
        "acc-stc": f"acc-stc gmm.mdl ark:feats.#.ark {ali} stc.acc",
        "acc-lda": f"acc-lda gmm.mdl ark:spliced.#.ark {post} kaldi-lda.acc",
        "acc-slda": f"acc-slda gmm.mdl ark:spliced.#.ark {ali} lda.acc",
        "acc-slda, lattice posteriors": "acc-slda --den-posts=ark,s,cs:den.#.ark "
        "--write-den-acc=den.acc "
        f"gmm.mdl ark:spliced.#.ark {ali} num.acc",
    }
    yield from _table(lines, costs)
    sampled, exact, compressed, stc, kaldi_lda, lda, lattices = (
        each[1].cpu for each in costs.values()
    )
    ours, kaldis = (read_stats(name, LdaStats) for name in ("lda.acc", "kaldi-lda.acc"))
    yield agree("MLLT statistics", _mllt_difference(), 1e-4)
    yield agree(
        "LDA statistics",
        max(_relative(ours.scatter, kaldis.scatter), _relative(ours.sums, kaldis.sums)),
        1e-5,
    )
    yield figure("acc-stc, speed over exact gmm-acc-mllt", exact / stc)
    yield figure("acc-stc, speed over sampling gmm-acc-mllt", sampled / stc)
    yield figure("acc-stc, time on a compressed scp over a plain archive", compressed / stc)
    yield from _flat(
        "acc-stc",
        costs["acc-stc"],
        floors.gaussian_scatters("stc.acc") + floors.reading("feats.10.ark", "ali.10.ark"),
    )
    yield figure("acc-slda, speed over acc-lda", kaldi_lda / lda)
    yield figure("acc-slda, time with lattices over without", lattices / lda)
    floor = floors.total_scatter(ours.dim, ours.count) + floors.reading(
        "spliced.10.ark", "ali.10.ark"
    )
    yield from _flat("acc-slda", costs["acc-slda"], floor)


def scoring() -> Iterator[str]:
    """compute-loglikes"""
    costs: dict[str, list[Cost]] = {}
    lines = {
        "gmm-compute-likes": "gmm-compute-likes gmm.mdl ark:feats.#.ark ark:/dev/null",
        "compute-loglikes, GMM": "compute-loglikes gmm.mdl ark:feats.#.ark ark:/dev/null",
        "compute-loglikes, GMM, compressed scp": "compute-loglikes gmm.mdl scp:compressed.#.scp "
        "ark:/dev/null",
        "compute-loglikes, one transform": "compute-loglikes global.mdl ark:feats.#.ark "
        "ark:/dev/null",
        "compute-loglikes, 34 transforms": "compute-loglikes phone.mdl ark:feats.#.ark "
        "ark:/dev/null",
    }
    yield from _table(lines, costs)
    kaldi, gmm, compressed, one, many = (each[1].cpu for each in costs.values())
    for program, name in (("gmm-compute-likes", "kaldi"), ("compute-loglikes", "ours")):
        run(f"head -n 20 feats.scp | {program} gmm.mdl scp:- ark:{name}.loglikes")
    pairs = islice(
        zip(read_table("ark:ours.loglikes"), read_table("ark:kaldi.loglikes"), strict=True), 20
    )
    yield agree(
        "log-likelihoods of 20 utterances",
        max(np.abs(a / b - 1).max() for (_, a), (_, b) in pairs),
        1e-4,
    )
    stats = read_stats("an4.acc", GaussianStats)
    product = floors.scoring(len(stats.counts), stats.dim, 10 * stats.count)
    yield figure("GMM, speed over gmm-compute-likes", kaldi / gmm)
    yield figure("GMM, time over its matrix product", gmm / product)
    yield figure("GMM, time on a compressed scp over a plain archive", compressed / gmm)
    yield from _flat(
        "GMM", costs["compute-loglikes, GMM"], product + floors.reading("feats.10.ark")
    )
    yield figure("34 transforms, time over one", many / one)
    floor = floors.scoring(len(stats.counts), stats.dim, 10 * stats.count, 34) + floors.reading(
        "feats.10.ark"
    )
    yield from _flat("34 transforms", costs["compute-loglikes, 34 transforms"], floor)


def scoring_alone() -> Iterator[str]:
    """compute-loglikes against its matrix product again, without the long wait for Kaldi"""
    cost = run("compute-loglikes gmm.mdl ark:feats.10.ark ark:/dev/null", 2)
    stats = read_stats("an4.acc", GaussianStats)
    product = floors.scoring(len(stats.counts), stats.dim, 10 * stats.count)
    yield f"{'compute-loglikes, GMM, ten times AN4':<42}{cost}"
    yield figure("GMM, time over its matrix product", cost.cpu / product)


def estimation() -> Iterator[str]:
    """est-stc on MLLT accumulators, and start-up"""
    from covtools._src.cli.main import SUBCOMMANDS

    numpy = run(f"{sys.executable} -c 'import numpy'", 9)
    starts = {name: run(f"covtools {name} --help > /dev/null", 5) for name in SUBCOMMANDS}
    kaldi, ours = (
        run(f"{name} {name}.mat an4/kaldi/mllt.acc", 9) for name in ("est-mllt", "est-stc")
    )
    slowest = max(starts, key=lambda name: starts[name].cpu)
    costs = {
        "est-mllt": kaldi,
        "est-stc": ours,
        "est-stc --help": starts["est-stc"],
        f"{slowest} --help, the slowest": starts[slowest],
    }
    yield from (
        f"{title:<42}{cost}"
        for title, cost in (costs | {"python -c 'import numpy'": numpy}).items()
    )
    yield agree(
        "matrices",
        np.abs(read_transform("est-stc.mat") - read_transform("est-mllt.mat")).max(),
        1e-3,
    )
    yield figure(
        "est-stc less start-up, time over est-mllt", (ours.cpu - starts["est-stc"].cpu) / kaldi.cpu
    )
    yield figure("slowest start-up, seconds beyond NumPy's", starts[slowest].cpu - numpy.cpu)


def _train_sgmm() -> float:
    """25 iterations with the update flags of Kaldi's recipe, up to 1,200 substates. CPU seconds."""
    run("sgmm2-init an4/lang/topo an4/clean/tree an4/kaldi/final.ubm 0.sgmm")
    run("sgmm2-gselect 0.sgmm ark:feats.1.ark ark:gselect.ark")
    seconds = 0.0
    for n in range(25):
        flags = "vwcSt" if n == 0 else "vMwcSt"
        substates = 256 + (1200 - 256) * min(n, 15) // 15
        seconds += run(
            f"sgmm2-acc-stats --gselect=ark,s,cs:gselect.ark --update-flags={flags} {n}.sgmm "
            "ark:feats.1.ark ark,s,cs:post.1.ark sgmm.acc && "
            f"sgmm2-est --update-flags={flags} --split-substates={substates} {n}.sgmm sgmm.acc "
            f"{n + 1}.sgmm"
        ).cpu
    return seconds


def mfa_training() -> Iterator[str]:
    """Training MFA and SGMM2 on AN4, both with 100 shared Gaussians"""
    sgmm, ours = (
        _train_sgmm(),
        run("train-mfa-am --num-analyzers=100 gmm.mdl ark:feats.1.ark ark,s,cs:ali.1.ark mfa.mdl"),
    )
    yield f"{'sgmm2-acc-stats and sgmm2-est, 25 times':<42}{sgmm:8.2f} s"
    yield f"{'train-mfa-am':<42}{ours}"
    yield figure("training, time over SGMM2's", ours.cpu / sgmm)


def mfa_decoding() -> Iterator[str]:
    """Decoding AN4's training set, once, with those two models at beam 11"""
    if not Path("25.sgmm").exists() or not Path("mfa.mdl").exists():
        sys.exit("mfa_decoding needs the models of mfa_training")
    search = "--acoustic-scale=0.1 --beam=11 --lattice-beam=4 --max-active=7000 --allow-partial"
    sgmm = run(
        f"sgmm2-gselect 25.sgmm ark:feats.1.ark ark:- | sgmm2-latgen-faster {search} "
        "--gselect=ark,s,cs:- 25.sgmm an4/clean/HCLG.fst ark:feats.1.ark ark:/dev/null "
        "ark,t:sgmm.words"
    )
    ours = run(
        f"compute-loglikes mfa.mdl ark:feats.1.ark ark:- | latgen-faster-mapped {search} "
        "mfa.mdl an4/clean/HCLG.fst ark:- ark:/dev/null ark,t:mfa.words"
    )
    yield f"{'sgmm2-gselect | sgmm2-latgen-faster':<42}{sgmm}"
    yield f"{'compute-loglikes | latgen-faster-mapped':<42}{ours}"
    errors = count_errors(read_keyed_lines("sgmm.words"), read_keyed_lines("mfa.words"))
    yield agree("the two models' words, as a share of all,", errors.wer / 100, 0.1)
    yield figure("decoding, speed over SGMM2's", sgmm.cpu / ours.cpu)
