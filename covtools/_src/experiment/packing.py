"""Putting a trained system, its graph and its front end into one file."""

import filecmp
import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from covtools._src import log
from covtools._src.errors import CovtoolsError, about, counted, warn
from covtools._src.experiment.data import Data
from covtools._src.experiment.feature_check import compare_features
from covtools._src.experiment.fit import check_data, check_graph
from covtools._src.experiment.plans.features import ENCODER_FILE, MFCC_CONFIG
from covtools._src.experiment.plans.scoring import choice_of
from covtools._src.experiment.record import record_of, system_record
from covtools._src.experiment.staleness import why_scores_are_stale
from covtools._src.frontend.encoder import Encoder
from covtools._src.frontend.encoder_file import read_encoder
from covtools._src.frontend.mfcc import Mfcc
from covtools._src.kaldi.outputs import open_output
from covtools._src.recognizer import model as layout
from covtools._src.recognizer.archive import write_archive
from covtools._src.recognizer.boundary_training import train_boundary_model
from covtools._src.recognizer.calibration import calibrated, transcribed_segments
from covtools._src.recognizer.lexicon import lexicon_files
from covtools._src.recognizer.manifest import Manifest
from covtools._src.recognizer.phone_states import has_sequence_topology
from covtools._src.recognizer.spelling import Speller
from covtools._src.recordings.reading import Place
from covtools._src.search.generation import Beams
from covtools._src.system.directory import ESTIMATOR, SCORE_SCALE, UNADAPTED, ModelDirectory
from covtools._src.system.ensembles import ENSEMBLE, read_members
from covtools._src.system.features import TAKES_FMLLR
from covtools._src.system.files import Contents, encoded, need, table_fingerprint
from covtools._src.system.front_ends import FRONT_END, FrontEnd

_SAMPLED_UTTERANCES = 40


def _system_files(system: ModelDirectory, *names: str) -> Contents:
    """Take a model and its features. The training speakers' transforms stay behind."""
    need(system.folder / "tree")
    features = system.features
    features = features.with_text(TAKES_FMLLR, "true") if system.has_fmllr else features
    names = ("final.mdl", "tree", *names)
    return features.files | {name: system.folder / name for name in names if system.has(name)}


def _all_system_files(system: ModelDirectory) -> Contents:
    if system.has_fmllr and system.own_fmllr != "identity" and not system.can_find_transforms:
        lacking = ESTIMATOR if system.has(UNADAPTED) else UNADAPTED
        raise CovtoolsError(
            f"{system.folder} takes fMLLR transforms, and has no {lacking} with which to find "
            "those of new speakers; train it again with this release"
        )
    files = _system_files(system, UNADAPTED, ESTIMATOR, SCORE_SCALE)
    scales: dict[str, str] = {}
    for number, member in enumerate(read_members(system), 1):
        if "." not in scales and _is_copy(member.system, system):
            scales["."] = member.scale
        else:
            scales[f"member{number}"] = member.scale
            files |= _inside(f"member{number}", _system_files(member.system))
    return files | ({ENSEMBLE: encoded(map(" ".join, scales.items()))} if scales else {})


def _is_copy(member: ModelDirectory, system: ModelDirectory) -> bool:
    steps = [
        [step.fingerprint for step in each.features.steps(each.has_fmllr)]
        for each in (member, system)
    ]
    return steps[0] == steps[1] and filecmp.cmp(member.model, system.model, shallow=False)


def _inside(folder: str, files: Contents) -> Contents:
    return {f"{folder}/{name}": content for name, content in files.items()}


def _training_data(system: ModelDirectory, given: Place | None) -> Path | None:
    record = system_record(system)
    used = record.inputs.get("data") if record else None
    return Path(given) if given else used.located(system.folder) if used else None


def _first_file(system: ModelDirectory, option: str, *places: Path | None) -> Path:
    tried = [each for each in places if each]
    if found := next(filter(Path.is_file, tried), None):
        return found
    lacking = f"; there is no {' and no '.join(map(str, tried))}" * bool(tried)
    raise CovtoolsError(f"{system.folder} does not hold its front end{lacking}; give {option}")


def _encoder(
    system: ModelDirectory, data: Path | None, given: Place | None
) -> tuple[Encoder, Path]:
    path = Path(given or _first_file(system, "--encoder", data and data / ENCODER_FILE))
    encoder = read_encoder(str(path))
    if (theirs := FrontEnd(encoder.description.front_end())).differs_from(system.front_end):
        raise CovtoolsError(f"{path} gives {theirs}, but {system.folder} takes {system.front_end}")
    return encoder, path


def _mfcc(system: ModelDirectory, data: Path | None, given: Place | None) -> tuple[Mfcc, Path]:
    """A system whose features came from make_mfcc_feats.sh knows their options."""
    stated = (system.front_end.description or {}).get("options")
    if isinstance(stated, dict):
        with about(str(path := system.folder / FRONT_END)):
            mfcc = Mfcc.from_options(stated)
        if given and Mfcc.read(os.fspath(given)) != mfcc:
            raise CovtoolsError(f"{given} does not have the options that {path} records")
        return mfcc, path
    usual = Path(MFCC_CONFIG)
    path = Path(given or _first_file(system, "--mfcc-config", data and data / usual, usual))
    return Mfcc.read(str(path)), path


def _front_end(
    system: ModelDirectory, data: Path | None, mfcc_config: Place | None, encoder: Place | None
) -> tuple[Mfcc | Encoder, Path]:
    """Give the front end and its file, which by default is the one that `data` keeps."""
    is_encoder = (system.front_end.description or {}).get("kind") == "encoder"
    if mfcc_config if is_encoder else encoder:
        option = "--mfcc-config" if is_encoder else "--encoder"
        raise CovtoolsError(
            f"{option} does not suit {system.folder}, which takes {system.front_end}"
        )
    return _encoder(system, data, encoder) if is_encoder else _mfcc(system, data, mfcc_config)


def _piece_seconds(data: Data, frame_shift: float) -> float:
    """A model does best on speech about as long as its longer training utterances."""
    sample = data.sampled_lengths(list(data.feats), _SAMPLED_UTTERANCES)
    longest = max(sample.values()) * frame_shift or 12
    return round(float(np.clip(1.25 * longest, 5, 25)), 1)


def _tuned_decode(system: ModelDirectory) -> Path:
    """Find the scored decode of development data in the system's directory, or the only one."""
    marks = [*system.folder.glob("*/lmwt"), *system.folder.glob("*/scoring_kaldi/wer_details/lmwt")]
    found = sorted({system.folder / each.relative_to(system.folder).parts[0] for each in marks})
    found = [each for each in found if each.suffix != ".si"]
    found = [each for each in found if "dev" in each.name] or found
    if len(found) > 1:
        names = " and ".join(map(str, found[:2]))
        raise CovtoolsError(f"{names} each have an LM weight; choose with --lmwt-from or --lmwt")
    if not found:
        raise CovtoolsError(
            f"{system.folder} has no scored decode that gives its LM weight; run decode.sh on "
            f"held-out speech into {system.folder / 'decode_dev'}, or give --lmwt-from or --lmwt"
        )
    if reason := why_scores_are_stale(found[0]):
        raise CovtoolsError(
            f"the LM weight of {found[0]} is out of date: {reason}; run decode.sh again, or give "
            "--lmwt-from or --lmwt"
        )
    return found[0]


def _as_decoded(mfcc_options: dict[str, Any] | None, decode: Path, lmwt: float | None) -> Manifest:
    """Take the search that a decode made, its penalty and, unless `lmwt` is given, its weight."""
    log.info(f"Taking the settings of the search from {decode}")
    weight, penalty = choice_of(decode)
    manifest = Manifest(mfcc_options, float(lmwt or weight), float(penalty))
    record = record_of(decode, "lat.1.gz")
    own = record.options if record else {}
    if not {"acwt", "beam", "lattice_beam", "max_active", "select"} <= own.keys():
        return manifest
    scale, beam, lattice_beam = (float(own[name]) for name in ("acwt", "beam", "lattice_beam"))
    beams = Beams(scale, beam, lattice_beam, int(own["max_active"]))
    return replace(manifest, beams=beams, select=int(own["select"]))


def _boundary_files(model: layout.PackedModel, data: Path | None) -> Contents:
    """MMI does not hold a state to its place in time, so such a model needs the fine pass."""
    segments = transcribed_segments(data) if data else None
    if segments is None:
        warn("the model's times of words and phones will be rough, for want of audio; see --data")
        return {}
    speller = Speller(model.lexicon, None, model.orthography)
    return dict(train_boundary_model(model, segments, speller))


def _decoded_data(decode: Path | None) -> Path | None:
    """The data directory that a decode's record names."""
    record = record_of(decode, "lat.1.gz") if decode else None
    used = record.inputs.get("data") if record else None
    return used.located(decode) if used and decode else None


def pack(
    lang: Place,
    graph: Place,
    system: Place,
    output: Place,
    *,
    data: Place | None = None,
    mfcc_config: Place | None = None,
    encoder: Place | None = None,
    lmwt: float | None = None,
    word_ins_penalty: float | None = None,
    lmwt_from: Place | None = None,
) -> None:
    """Write a trained system as one file, for `Recognizer`, as ``covtools pack`` does.

    Parameters
    ----------
    lang, graph, system : str or path
        The lang directory, the directory with ``HCLG.fst``, and the one with ``final.mdl``.
    output : str or path
        The file to write, such as ``model.zip``.
    data : str or path, optional
        A data directory with the system's features and their audio, against which the front end is
        checked. By default, the one that the system was trained on.
    mfcc_config, encoder : str or path, optional
        The options that made the MFCCs, or else the encoder's ONNX file. By default, the one in
        `data`.
    lmwt, word_ins_penalty : float, optional
        The weight of the language model, and the cost of each word. By default, those of
        `lmwt_from`.
    lmwt_from : str or path, optional
        A scored decode, whose weights and beams are taken. By default, the one in `system` with
        "dev" in its name, or its only one. The confidences of words are fitted to some of its
        speech, if the audio is at hand. If there is no such decode, `lmwt` must be given.
    """
    if lmwt is not None and not lmwt > 0:
        raise CovtoolsError(f"lmwt must be above 0, not {lmwt}")
    lang, graph, source = Path(lang), Path(graph), ModelDirectory(Path(system))
    with open_output(os.fspath(output)) as file, tempfile.TemporaryDirectory() as scratch:
        source.check_phones(lang)
        check_graph(graph, source)
        tables = [each / "words.txt" for each in (lang, graph) if (each / "words.txt").is_file()]
        if len(set(map(table_fingerprint, tables))) > 1:
            raise CovtoolsError(f"{graph} was not built from {lang}: their words.txt differ")
        files = _inside(layout.SYSTEM, _all_system_files(source))
        files |= _inside(layout.LANG, lexicon_files(lang, graph))
        files[layout.GRAPH] = graph / "HCLG.fst"

        folder = _training_data(source, data)
        front_end, path = _front_end(source, folder, mfcc_config, encoder)
        if isinstance(front_end, Encoder):
            files[layout.ENCODER] = path
        options = front_end.options if isinstance(front_end, Mfcc) else None
        if lmwt and not lmwt_from:
            decode = None
            manifest = Manifest(options, float(lmwt), beams=Beams(acoustic_scale=1 / lmwt))
        else:
            decode = Path(lmwt_from) if lmwt_from else _tuned_decode(source)
            manifest = _as_decoded(options, decode, lmwt)
        if word_ins_penalty is not None:
            manifest = replace(manifest, word_penalty=float(word_ins_penalty))
        compared = 0
        if folder and (data or (folder / "feats.scp").is_file()):
            speech = Data(folder)
            check_data(source, speech)
            compared = compare_features(front_end, path, speech)
            seconds = _piece_seconds(speech, front_end.frame_shift)
            manifest = replace(manifest, piece_seconds=seconds)
        if compared:
            utterances = counted(compared, "utterance")
            log.info(f"{path} gives the stored features of {utterances} of {folder}")
        else:
            warn(f"{path} is packed unchecked, for want of training audio and features; see --data")

        manifest.check()
        draft = Path(scratch, "model.zip")
        with draft.open("wb") as stream:
            write_archive(stream, manifest, files)
        model = layout.read_packed_model(str(draft), f"{source.folder} cannot be packed")
        held_out = _decoded_data(decode)
        fitted = calibrated(model, held_out) if held_out else manifest
        boundaries = (
            _boundary_files(model, folder) if has_sequence_topology(source.transitions) else {}
        )
        if fitted != manifest or boundaries:
            with draft.open("wb") as stream:
                write_archive(stream, fitted, files | boundaries)
        with draft.open("rb") as stream:
            shutil.copyfileobj(stream, file)
    log.info(f"LM weight {manifest.lm_weight:g}, word insertion penalty {manifest.word_penalty:g}")
