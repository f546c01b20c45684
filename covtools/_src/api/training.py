"""Training a recogniser from recordings and their transcripts."""

import os
from collections.abc import Iterable
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.recordings.reading import Place
from covtools._src.trainer.corpus import CorpusFiles
from covtools._src.trainer.front_end import USUAL_ENCODER
from covtools._src.trainer.reporting import TrainingResult
from covtools._src.trainer.run import TrainingOptions, run_training

__all__ = ["TrainingResult", "train"]


def train(
    corpus: Place,
    work_dir: Place,
    *,
    lexicon: Place | None = None,
    texts: Place | Iterable[Place] = (),
    tiers: str | Iterable[str] = (),
    letters: str | None = None,
    held_out: Place | None = None,
    encoder: Place = USUAL_ENCODER,
    units: str | None = None,
    cmd: str | None = None,
    nj: int | None = None,
    drop_options: bool = False,
) -> TrainingResult:
    """Train a recogniser and an aligner, as ``covtools train`` does.

    The logger ``covtools`` gets the check of the corpus and each step.

    Parameters
    ----------
    corpus : path
        A folder of recordings and transcripts, a table of clips, or a Kaldi data directory.
    work_dir : path
        A new folder, or that of an earlier run, whose frames are then used again.
    lexicon : path, optional
        A file with a word and its phones on each line. Without it, letters are phones.
    texts : path or iterable of path
        Files with more text in the language, for the n-gram.
    tiers : str or iterable of str
        The names of the TextGrid or ELAN tiers that hold speech, with wildcards.
    letters : str, optional
        Corrections of the alphabet, in the syntax of ``--letters``.
    held_out : path, optional
        A second corpus, on which to choose and to measure. It is never learnt from.
    encoder : path
        A pretrained encoder by hub name, folder or ``.onnx`` file, or "none" for MFCCs.
    units : str, optional
        The n-grams to try, as in "words,pieces,letters".
    cmd : str, optional
        A command such as Kaldi's ``slurm.pl``, by which the encoder runs as array jobs.
    nj : int, optional
        The number of those jobs, or without `cmd`, of threads. By default, one for each core.
    drop_options : bool
        Train although an option of the last training in `work_dir`, such as `texts`, is left
        out. Otherwise that is an error.

    Returns
    -------
    TrainingResult
        The paths of the model and the report, and the errors on held-out speech.
    """
    if nj is not None and nj < 1:
        raise CovtoolsError(f"nj must be at least 1, not {nj}")
    files = CorpusFiles(
        Path(corpus),
        Path(held_out) if held_out else None,
        Path(lexicon) if lexicon else None,
        [Path(each) for each in ([texts] if isinstance(texts, str | os.PathLike) else texts)],
        [tiers] if isinstance(tiers, str) else list(tiers),
        letters,
    )
    options = TrainingOptions(os.fspath(encoder), units, cmd, nj, drop_options=drop_options)
    result = run_training(files, Path(work_dir), options)
    assert result is not None
    return result
