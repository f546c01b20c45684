"""The command lines of the demo, which run in a folder that holds the experiment as ``data``."""

from collections.abc import Iterator
from dataclasses import dataclass

_BASE = "data/final.mdl"
_SPLICE = "project-feats --left-context=4 --right-context=4"
_FEATS = "ark:baseline/{}.ark"
_SPLICED = "ark:baseline/spliced.ark"
_ALI = "'ark:gunzip -c data/{}/ali.ark.gz |'"
_TRAIN = f"{_FEATS.format('train')} {_ALI.format('train')}"
_ITERATIONS = 2

Step = tuple[str, str]
"""The name of a log file, and a command line."""

RECORDING = "data/recording/digits.flac"
RECOGNITION: list[Step] = [
    (
        "pack",
        "covtools pack --mfcc-config=data/conf/mfcc.conf --lmwt=14 data/lang data mfa model.zip",
    ),
    ("transcribe", f"covtools transcribe model.zip {RECORDING}"),
    ("heard", f"covtools transcribe --format=json --output-dir=words/heard model.zip {RECORDING}"),
    ("align", "covtools align model.zip data/recording words"),
    ("aligned", "covtools align --format=json model.zip data/recording words"),
]
"""These steps follow the systems, once ``mfa`` has the baseline's tree and projection."""


@dataclass(frozen=True)
class System:
    """One row of the table. Its steps leave ``final.mdl`` in the folder `name`."""

    name: str
    title: str
    steps: list[Step]
    test_feats: str = _FEATS.format("test")
    accumulator: str = "acc-stc"
    copied_model: str | None = None
    """What its ``final.mdl`` is a copy of, if its steps leave none."""

    @property
    def shares_features(self) -> bool:
        """Whether its likelihood compares with the baseline's."""
        return self.test_feats == _FEATS.format("test")

    def scoring_steps(self) -> list[Step]:
        """Accumulate along the test alignments, for the held-out likelihood, and decode."""
        inputs = f"{self.name}/final.mdl {{}}{self.test_feats}"
        return [
            (
                "held_out",
                f"{self.accumulator} {inputs.format('')} {_ALI.format('test')} "
                f"{self.name}/test.acc",
            ),
            (
                "decode",
                "covtools decode --words=data/lang/words.txt --text=data/test/text "
                f"{inputs.format('data/HCLG.fst ')} {self.name}/decode/hyp.txt",
            ),
        ]


def _iterate(
    name: str, first_stats: str, first: str = "", always: str = "", train: str = _TRAIN
) -> Iterator[Step]:
    """EM from the baseline, whose statistics are `first_stats`. Later rounds keep the classes."""
    model, stats = _BASE, first_stats
    for number in range(1, _ITERATIONS + 1):
        if number > 1:
            stats = f"{name}/final.acc"
            yield f"stats.{number}", f"acc-stc {model} {train} {stats}"
        new = f"{name}/{'final' if number == _ITERATIONS else number}.mdl"
        flags = " ".join(filter(None, [first if number == 1 else "", always, f"--model={model}"]))
        yield f"update.{number}", f"est-stc {flags} --write-model={new} {name}/{number}.mat {stats}"
        model = new


def _tied(name: str, title: str, first: str = "", always: str = "", before: str = "") -> System:
    steps = [("prepare", before)] if before else []
    return System(name, title, [*steps, *_iterate(name, "baseline/train.acc", first, always)])


def _projected(name: str, title: str, estimate: list[str], apply: str = "") -> System:
    """Estimate a projection, retrain on it in one pass, and follow it with a global STC."""
    steps = [(f"estimate.{number}", line) for number, line in enumerate(estimate, 1)]
    for part, spliced in (("train", _SPLICED), ("test", "ark:baseline/test-spliced.ark")):
        applier = apply or "project-feats --matrix="
        steps.append(
            (f"project.{part}", f"{applier}{name}/final.mat {spliced} ark:{name}/{part}.ark")
        )
    train = f"ark:{name}/train.ark {_ALI.format('train')}"
    steps.append(
        (
            "stats.1",
            f"acc-stc --posterior-feats={_FEATS.format('train')} {_BASE} {train} {name}/1.acc",
        )
    )
    # The first statistics are scored on the old features, so the report's curve starts after them.
    rounds = _iterate(name, f"{name}/1.acc", train=train)
    steps += [(log.replace("stats", "acc"), line) for log, line in rounds]
    steps.append((f"acc.{_ITERATIONS + 1}", f"acc-stc {name}/final.mdl {train} /dev/null"))
    return System(name, f"{title}, global STC", steps, f"ark:{name}/test.ark")


def _mfa_with_mmi() -> System:
    steps, model = [], "mfa/final.mdl"
    for number in range(1, _ITERATIONS + 1):
        new = f"mmi/{'final' if number == _ITERATIONS else number}.mdl"
        steps += [
            (f"stats.{number}", f"acc-mmi {model} {_TRAIN} ark:data/train/den.lat.gz mmi/1.acc"),
            (f"update.{number}", f"est-mmi {model} {new} mmi/1.acc"),
        ]
        model = new
    return System("mmi", "MFA, boosted MMI", steps, accumulator="acc-mfa")


def _adapted_mfa() -> System:
    """Estimate each test voice's transform from a first pass, without its transcripts."""
    test, speakers = _FEATS.format("test"), "--utt2spk=data/test/utt2spk"
    lines = {
        "first_pass": "covtools decode --write-alignments=ark:fmllr/ali.ark mfa/final.mdl "
        f"data/HCLG.fst {test} /dev/null",
        "fmllr": f"est-fmllr {speakers} mfa/final.mdl {test} ark:fmllr/ali.ark ark:fmllr/trans",
        "project": f"project-feats {speakers} --matrix=ark:fmllr/trans {test} ark:fmllr/test.ark",
    }
    steps = list(lines.items())
    return System("fmllr", "MFA, fMLLR", steps, "ark:fmllr/test.ark", "acc-mfa", "mfa/final.mdl")


def systems() -> list[System]:
    """Every row. The first is the baseline."""
    spliced = f"{_BASE} {_SPLICED} {_ALI.format('train')}"
    prepare = [
        f"{_SPLICE} ark:data/train/mfcc.ark {_SPLICED}",
        f"{_SPLICE} ark:data/test/mfcc.ark ark:baseline/test-spliced.ark",
        f"project-feats --matrix=data/final.mat {_SPLICED} {_FEATS.format('train')}",
        "project-feats --matrix=data/final.mat ark:baseline/test-spliced.ark "
        f"{_FEATS.format('test')}",
        f"acc-stc {_BASE} {_TRAIN} baseline/train.acc",
    ]
    return [
        System(
            "baseline",
            "Kaldi's LDA+MLLT",
            [(f"prepare.{n}", line) for n, line in enumerate(prepare, 1)],
            copied_model=_BASE,
        ),
        _tied("global", "STC, one transform"),
        _tied("phone", "STC, phone classes", "--classes=phone"),
        _tied(
            "rsc",
            "STC, 12 RSC classes",
            "--classes=rsc/classes.vec --init=rsc/rotations.mat",
            before="rsc-tie --num-classes=12 --write-rotations=rsc/rotations.mat rsc/classes.vec "
            "baseline/train.acc",
        ),
        _tied("full", "Full covariances", always="--method=full"),
        System(
            "mfa",
            "MFA, 32 analyzers",
            [
                (
                    "train",
                    "train-mfa-am --num-analyzers=32 --num-background-iters=2 --num-iters=3 "
                    f"{_BASE} {_TRAIN} mfa/final.mdl",
                )
            ],
            accumulator="acc-mfa",
        ),
        _mfa_with_mmi(),
        _adapted_mfa(),
        _projected(
            "lda",
            "LDA",
            [
                "acc-slda --den-posts='ark:gunzip -c data/train/den.post.gz |' "
                f"--write-den-acc=lda/den.acc {spliced} lda/lda.acc",
                "est-slda --write-full-matrix=lda/full.mat lda/final.mat lda/lda.acc",
            ],
        ),
        _projected(
            "slda",
            "sLDA",
            ["est-slda --alpha=0.3 --den-acc=lda/den.acc slda/final.mat lda/lda.acc"],
        ),
        _projected(
            "hlda",
            "HLDA",
            [
                f"acc-stc --posterior-feats={_FEATS.format('train')} {spliced} hlda/spliced.acc",
                "est-hlda --init=lda/full.mat --num-iters=10 --tau=100 hlda/final.mat "
                "hlda/spliced.acc",
            ],
        ),
        _projected(
            "cpda",
            "CPDA",
            [f"est-cpda --init=lda --num-iters=20 {spliced} cpda/final.mat"],
            apply="apply-cpda ",
        ),
    ]
