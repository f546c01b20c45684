"""The stages that lead from checked data directories to a packed model, in their order."""

import importlib.util
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from covtools._src.system.files import fingerprint
from covtools._src.trainer.corpus import LEXICON, MORE_TEXT, CheckedCorpus
from covtools._src.trainer.data_directories import Keyed, write_subset
from covtools._src.trainer.results import (
    ALIGNMENTS,
    BEST,
    DOUBTFUL_WORDS,
    MODEL,
    Trial,
    best_trial,
    decode_of,
    graph_of,
    lang_of,
)
from covtools._src.trainer.runner import MARKER, StageRunner
from covtools._src.trainer.selection import for_flat_start

Step = tuple[str, Callable[[], None]]
"""A step has a title, and does nothing that an earlier run has finished."""

USUAL_ENCODER = "openai/whisper-base"
_SEARCH = {"beam": 11, "lattice_beam": 4, "max_active": 2000}
_SWEEP = {"min_lmwt": 2, "max_lmwt": 18, "word_ins_penalty": "-1.0,0.0,1.0"}


def has_encoder_extra() -> bool:
    """Whether a pretrained encoder can be loaded."""
    return all(map(importlib.util.find_spec, ("torch", "transformers", "onnx", "onnxruntime")))


def num_cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Chain:
    """Without an `encoder`, the system is on MFCCs. `best_options` are for ``train_best.sh``."""

    corpus: CheckedCorpus
    runner: StageRunner
    encoder: str | None
    units: tuple[str, ...]
    most_jobs: int
    best_options: tuple[str, ...] = ()

    @property
    def _suffix(self) -> str:
        return "enc" if self.encoder else "mfcc"

    def _jobs(self, utterances: Keyed) -> int:
        return min(self.most_jobs, len({each.speaker for each in utterances.values()}))

    def _stage(self, script: str, speech: Keyed, *arguments: str, **options: object) -> None:
        self.runner.stage(script, *arguments, reuse=True, nj=self._jobs(speech), **options)

    def _make_languages(self) -> None:
        options = {"lexicon": LEXICON} if self.corpus.lexicon else {}
        options |= {"text": MORE_TEXT} if self.corpus.more_text else {}
        for units in dict.fromkeys(["words", *self.units]):
            arguments = "data/train", lang_of(units)
            self.runner.stage("make_lang.sh", *arguments, reuse=True, units=units, **options)

    def _make_features(self) -> None:
        """The encoder comes first, since it may fail to load. The flat start needs MFCCs."""
        train, held_out = self.corpus.train, self.corpus.held_out
        if self.encoder:
            encoder = self.encoder
            for part, speech in (("train", train), ("dev", held_out)):
                threads = min(self.most_jobs // self._jobs(speech), 8)
                folders = f"data/{part}", f"data/{part}_enc"
                self._stage(
                    "make_encoder_feats.sh", speech, *folders, encoder=encoder, num_threads=threads
                )
                encoder = "data/train_enc/encoder.onnx"
        else:
            self._stage("make_mfcc_feats.sh", held_out, "data/dev", "data/dev_mfcc")
        self._stage("make_mfcc_feats.sh", train, "data/train", "data/train_mfcc")

    def _start_flat(self) -> None:
        train, data = self.corpus.train, self.runner.work / "data"
        chosen = set(for_flat_start(list(train.values()), self.corpus.lexicon))
        short = {key: each for key, each in train.items() if each in chosen}
        write_subset(data / "train_mfcc", data / "train_short", short)
        self._stage("train_flat.sh", short, "data/train_short", "data/lang", "exp/flat")
        self._stage("align.sh", train, "data/train_mfcc", "data/lang", "exp/flat", "exp/flat_ali")

    def _train_best_system(self) -> None:
        """On an encoder's features, ``train_best.sh`` makes its own first systems."""
        train, source = self.corpus.train, "exp/flat_ali"
        inputs = f"data/train_{self._suffix}", "data/lang"
        if not self.encoder:
            self._stage("train_gmm.sh", train, *inputs, source, "exp/gmm")
            source = "exp/gmm"
        arguments = *self.best_options, *inputs, source, BEST
        self.runner.stage("train_best.sh", *arguments, nj=self._jobs(train))

    def _try_units(self, units: str) -> None:
        data, graph, decode = f"data/dev_{self._suffix}", graph_of(units), decode_of(units)
        self.runner.stage("make_graph.sh", lang_of(units), BEST, graph, reuse=True)
        self._stage(
            "decode.sh", self.corpus.held_out, graph, data, decode, skip_scoring=True, **_SEARCH
        )
        self.runner.stage("score.sh", data, graph, decode, cer=not self.corpus.lexicon, **_SWEEP)

    def _pack(self) -> None:
        trials = [Trial.read(self.runner.work, each) for each in self.units]
        units = best_trial(trials, by_words=bool(self.corpus.lexicon)).units
        arguments = lang_of(units), graph_of(units), BEST, MODEL
        self.runner.command("pack", *arguments, lmwt_from=decode_of(units))

    def _align(self) -> None:
        work, folders = self.runner.work, ("data/train", "data/dev")
        lists = sorted(
            path for each in folders for path in (work / each).glob("*") if path.is_file()
        )
        stamp, inputs = work / MARKER / "aligned", fingerprint(work / MODEL, *lists)
        if stamp.is_file() and stamp.read_text() == inputs and (work / DOUBTFUL_WORDS).is_file():
            return
        stamp.unlink(missing_ok=True)
        threads = min(self.most_jobs, num_cores())
        arguments = MODEL, *(f"{each}_{self._suffix}" for each in folders), ALIGNMENTS
        self.runner.command("align", *arguments, stored_features=True, num_threads=threads)
        stamp.write_text(inputs)

    def steps(self) -> list[Step]:
        """Everything but the report."""
        return [
            ("The lexicon and the language models", self._make_languages),
            ("Features", self._make_features),
            ("First alignments, from a flat start on MFCCs", self._start_flat),
            ("The best system", self._train_best_system),
            *(
                (f"Held-out speech, with an n-gram of {each}", partial(self._try_units, each))
                for each in self.units
            ),
            ("The packed model", self._pack),
            ("Aligning all transcripts, to find those that look wrong", self._align),
        ]
