"""One run of ``covtools train``, from the corpus to the model and its report."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from covtools._src import log
from covtools._src.errors import CovtoolsError, counted, import_extra
from covtools._src.frontend.mfcc import Mfcc
from covtools._src.language.units import USUAL_ORDERS, word_vocabulary
from covtools._src.numerics import parallel
from covtools._src.recognizer import model as layout
from covtools._src.recognizer.boundary_training import train_boundary_model
from covtools._src.recognizer.evaluation import Evaluation
from covtools._src.recognizer.manifest import Manifest
from covtools._src.recognizer.model import PackedModel
from covtools._src.recognizer.speech import SegmentFrames
from covtools._src.recognizer.spelling import Speller
from covtools._src.recordings.model import Segment
from covtools._src.trainer import assembly, choosing, reporting
from covtools._src.trainer.acoustics import LearntSounds, SoundTrainer
from covtools._src.trainer.check import Utterance, seconds_of
from covtools._src.trainer.corpus import CheckedCorpus, CorpusFiles, check_corpus
from covtools._src.trainer.frames import PIECE_SECONDS, FrameStore
from covtools._src.trainer.front_end import USUAL_ENCODER, job_runner, open_front_end, run_jobs
from covtools._src.trainer.noises import noises
from covtools._src.trainer.reporting import TrainingResult
from covtools._src.trainer.work_folder import GivenOptions, WorkFolder

_LIBRARIES = ("kaldialign", "kaldifst", "kaldi_native_fbank", "sentencepiece", "matplotlib")
_MOST_USUAL_THREADS = 16
_PROBE_SECONDS = 3
_FIXED_COST, _COST_OF_A_SECOND = 40.0, 0.06
"""All but the front end takes about so many CPU seconds, and so many more for each of speech."""


@dataclass(frozen=True)
class TrainingOptions:
    """The options of ``covtools train`` that do not say how the corpus is read."""

    encoder: str
    units: str | None = None
    cmd: str | None = None
    nj: int | None = None
    only_check: bool = False
    drop_options: bool = False

    def tried_units(self, has_lexicon: bool) -> list[str]:
        """The kinds of unit whose n-grams are tried."""
        usual = "words" if has_lexicon else ",".join(USUAL_ORDERS)
        units = list(dict.fromkeys(each.strip() for each in (self.units or usual).split(",")))
        if not {*units} <= USUAL_ORDERS.keys():
            raise CovtoolsError(
                f"--units takes some of {','.join(USUAL_ORDERS)}, not '{self.units}'"
            )
        if has_lexicon and units != ["words"]:
            raise CovtoolsError("--units: with --lexicon, only words have pronunciations")
        return units


def _model_options(files: CorpusFiles, options: TrainingOptions) -> GivenOptions:
    """List the options that shape the model or its figures, where they differ from the defaults."""
    given: dict[str, Sequence[Path | str | None]] = {
        "lexicon": [files.lexicon],
        "text": files.texts,
        "tier": files.tiers,
        "letters": [files.letters],
        "held-out": [files.held_out],
        "encoder": [] if options.encoder == USUAL_ENCODER else [options.encoder],
        "units": [options.units],
    }
    return {name: [str(each) for each in values if each] for name, values in given.items()}


class _Run:
    """The steps after the check. The costly ones do nothing that an earlier run has done."""

    def __init__(self, corpus: CheckedCorpus, work: WorkFolder, options: TrainingOptions) -> None:
        self._corpus, self._work, self._options = corpus, work, options
        self._start, self._by_words = time.monotonic(), bool(corpus.pronounce.lexicon)
        self._front_end = open_front_end(options.encoder)
        maker, pronounce = self._front_end.maker, corpus.pronounce
        self._store = FrameStore.inside(work.state / "frames", maker)
        self._sound_of = {each.segment: each.sound for each in corpus.everything}
        self._noises = noises(seconds_of(corpus.to_learn))
        sentences = [each.sentence for each in corpus.to_learn]
        phones = word_vocabulary(sentences, (), pronounce.lexicon, pronounce.orthography).phone_set
        self._trainer = SoundTrainer(self._store, pronounce, phones, maker, work.state)
        self._plain_manifest = Manifest(
            maker.options if isinstance(maker, Mfcc) else None,
            lm_weight=1.0,
            beams=choosing.SEARCH,
            select=0,
            piece_seconds=PIECE_SECONDS,
            spelling=corpus.orthography.to_dict(),
            always_pauses=True,
        )

    def _announce(self, title: str) -> None:
        minutes, seconds = divmod(round(time.monotonic() - self._start), 60)
        log.info(f"At {minutes}:{seconds:02d}: {title}")

    def _stored(self, segment: Segment) -> SegmentFrames | None:
        return self._store.pieces(self._sound_of[segment])

    def _foretell(self, new_seconds: float) -> None:
        """Time the front end on this machine, and say how long the run will take."""
        maker, start = self._front_end.maker, time.thread_time()
        list(maker.blocks(np.sin(np.arange(_PROBE_SECONDS * maker.sample_rate, dtype="f") ** 1.3)))
        cost = (time.thread_time() - start) / _PROBE_SECONDS * new_seconds / parallel.num_threads()
        rest = _FIXED_COST + _COST_OF_A_SECOND * seconds_of(self._corpus.everything)
        minutes = max(round((cost + rest / min(parallel.num_threads(), 3) ** 0.8) / 60), 1)
        log.info(
            f"This will take about {counted(minutes, 'minute')} on this machine; "
            f"{new_seconds / 60:.1f} minutes of speech are new to the work folder"
        )

    def _make_frames(self) -> None:
        def lacking(speech: Sequence[Utterance]) -> dict[str, Utterance]:
            return {each.sound: each for each in speech if not self._store.has(each.sound)}

        new, runner = lacking(self._corpus.everything), job_runner(self._options.cmd)
        self._foretell(seconds_of([*new.values()]))
        self._announce(f"computing the frames of {counted(len(new), 'utterance')}")
        if runner and new:
            sounds = {sound: each.segment for sound, each in new.items()}
            count = self._options.nj or parallel.num_threads()
            places = self._work.path / "log", self._front_end, self._corpus.files, self._store
            run_jobs(runner, count, *places, sounds)
        # After jobs, this takes any frames that a network's file system has not yet shown.
        new = lacking([*new.values(), *self._noises])
        self._store.add(self._front_end.maker, {sound: each.segment for sound, each in new.items()})

    def _language(
        self, units: str, speech: Sequence[Utterance], *, is_final: bool
    ) -> assembly.Files:
        corpus = self._corpus
        may_know_held_out = is_final and not corpus.files.held_out
        text = corpus.more_text if may_know_held_out else corpus.text_for_measuring
        return assembly.language_files(
            units, speech, text, corpus.pronounce, self._trainer.phone_set
        )

    def _opened(self, manifest: Manifest, files: assembly.Files) -> PackedModel:
        return assembly.opened(manifest, files, self._front_end)

    def _measure(self, sounds: LearntSounds) -> tuple[list[choosing.Trial], Evaluation, Manifest]:
        """Give each kind of unit's best setting, the best first, and the errors with that one."""
        split, system, trials = self._corpus.split, assembly.system_files(sounds), []
        languages = {}
        for units in self._options.tried_units(self._by_words):
            self._announce(f"trying an n-gram of {units} on the held-out speech")
            languages[units] = self._language(units, split.train, is_final=False)
            model = self._opened(self._plain_manifest, system | languages[units])
            trials.append(
                choosing.best_setting(units, model, split.held_out, self._stored, self._by_words)
            )
        trials.sort(key=lambda each: each.badness(self._by_words))
        model = self._opened(trials[0].manifest, system | languages[trials[0].units])
        return trials, *choosing.measured(model, split.held_out, self._stored)

    def _final_files(self, sounds: LearntSounds, units: str, manifest: Manifest) -> assembly.Files:
        speech, misfits = self._corpus.to_learn, set(sounds.misfits)
        files = assembly.system_files(sounds) | self._language(units, speech, is_final=True)
        self._announce("training the aligner's model of phone boundaries")
        model = self._opened(manifest, files)
        fitting = [each.segment for each in speech if each not in misfits]
        speller = Speller(model.lexicon, None, model.orthography)
        return files | train_boundary_model(model, fitting, speller, self._stored)

    def finish(self) -> TrainingResult:
        """Do all steps."""
        corpus, work = self._corpus, self._work
        work.keep_options(_model_options(corpus.files, self._options))
        self._make_frames()
        self._announce("training")
        sounds = self._trainer.learn(corpus.split.train + self._noises)
        trials, evaluation, manifest = self._measure(sounds)
        if len(corpus.to_learn) > len(corpus.split.train):
            self._announce("learning from the speech that was kept out of training")
            sounds = self._trainer.learn(corpus.to_learn + self._noises, sounds)
        files = self._final_files(sounds, trials[0].units, manifest)
        encoder = {layout.ENCODER: self._front_end.file} if self._front_end.file else {}
        earlier = reporting.earlier_errors(work, corpus, evaluation)
        moved = work.put_model(manifest, {**files, **encoder})
        heard = {each.segment: each.recognised for each in evaluation.utterances}
        work.keep_held_out(corpus.split.held_out, heard)
        self._announce("aligning all transcripts, to find those that look wrong")
        aligned = reporting.align_corpus(work, corpus, self._opened(manifest, files), self._stored)
        misfits = tuple(each.segment for each in sounds.misfits if each.words)
        result = TrainingResult(
            work.model, trials[0].units, evaluation, moved, earlier if moved else None, misfits
        )
        return reporting.with_report(work, corpus, result, trials, aligned)


def run_training(
    files: CorpusFiles, folder: Path, options: TrainingOptions
) -> TrainingResult | None:
    """Check a corpus and, unless that is all that is asked, train on it in a work folder."""
    work, is_local = WorkFolder(folder), not job_runner(options.cmd)
    options.tried_units(bool(files.lexicon))
    work.check()
    if not options.drop_options:
        work.refuse_if_forgotten(_model_options(files, options))
    if any(
        each and folder.resolve().is_relative_to(each.resolve())
        for each in (files.corpus, files.held_out)
    ):
        raise CovtoolsError(f"{folder} lies inside the corpus; name a folder outside it")
    for module in () if options.only_check else _LIBRARIES:
        import_extra(module, "train")
    usual = min(parallel.num_cores(), _MOST_USUAL_THREADS)
    with parallel.using_threads((options.nj if is_local else None) or usual):
        corpus = check_corpus(files, [each[:2] for each in work.held_out()])
        with work.claimed():
            reporting.show_check(work, corpus)
            corpus.refuse_if_unfit()
            return None if options.only_check else _Run(corpus, work, options).finish()
