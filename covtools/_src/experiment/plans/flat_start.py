"""The plan of ``train_flat.sh``: ``<data> <lang> <exp-dir>``."""

from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.experiment.data import Data
from covtools._src.experiment.plans.plan import DEFAULT_JOBS, Iterations, Plan
from covtools._src.experiment.topologies import LONG_FRAME, rigid_topology, short_topology
from covtools._src.system.features import REDUCTION, Features
from covtools._src.system.files import encoded, need
from covtools._src.system.steps import LinearMap, Places, Stored, pipeline_of

_WIDEST_FOR_DELTAS, _REDUCED_DIM = 100, 30
_LDA_ITERS = (1, 3, 5, 7)
_SECONDS_FOR_A_GAUSSIAN, _MOST_GAUSSIANS = 2, 1000
_FRAMES_FOR_A_DIMENSION = 3
_SAMPLED_UTTERANCES = 50


def _between_silences(phones: list[int], pause: int) -> bytes:
    """An FST, as text, of the phone sequences that have a pause at each end and nowhere else."""
    inner = [f"1 1 {phone} {phone}" for phone in phones if phone != pause]
    return encoded([f"0 1 {pause} {pause}", *inner, f"1 2 {pause} {pause}", "2"])


def _use_lang(plan: Plan, lang: Path, frame_shift: float) -> None:
    sets = lang / "phones" / "sets.int"
    need(lang / "phones.txt", lang / "phones" / "disambig.int")
    plan.use_words(lang)
    plan.use_phones(lang, "silence", "optional_silence", "nonsilence")
    silence, pause = str(plan.variables["silence"]), str(plan.variables["optional_silence"])
    phones = sorted(map(int, f"{silence}:{plan.variables['nonsilence']}".split(":")))
    plan.job_files |= {
        "topo": short_topology(phones, silence) if frame_shift >= LONG_FRAME else lang / "topo",
        "rigid_topo": rigid_topology(phones, silence),
        "between_silences": _between_silences(phones, int(pause.split(":")[0])),
    }
    plan.use_file("lexicon", lang / "L.fst", lang / "topo", sets)
    plan.files["phones.txt"] = lang / "phones.txt"
    plan.variables["shared_phones"] = f"--shared-phones={sets}"


def _estimated_frames(data: Data) -> int:
    sample = data.sampled_lengths(list(data.speaker_of), _SAMPLED_UTTERANCES)
    return sum(sample.values()) * len(data.speaker_of) // len(sample)


def _plan_features(plan: Plan, data: Data, frames: int) -> list[int]:
    """Plan the features of the flat start, and return the iterations that estimate an LDA."""
    settings, result = plan.settings, plan.work.result
    if data.first_frames is None:
        raise CovtoolsError(f"{data.folder / 'feats.scp'}: the first features cannot be read")
    width, places = data.first_frames.shape[1], Places(result, plan.job_data)
    features = Features({}).with_front_end(data.front_end).with_text("cmvn_opts", "")
    if frames < (least := _FRAMES_FOR_A_DIMENSION * width):
        raise CovtoolsError(
            f"{data.folder} has too little speech: about {frames} frames, and features of this "
            f"width need {least}"
        )
    if width <= _WIDEST_FOR_DELTAS:
        settings.idle(f"on features of {width} dimensions", "lda_iters", "dim")
        plan.files |= features.files
        pipeline = pipeline_of(features.before_fmllr, places)
        plan.variables |= {"features": pipeline, "model_dim": 3 * width}
        return []
    if (dim := int(settings["dim"] or _REDUCED_DIM)) > width:
        raise CovtoolsError(f"--dim {dim} is more than the {width} of the features")
    cache, reduction = plan.work.cache / "reduced", LinearMap(REDUCTION, result / REDUCTION)
    plan.files |= features.with_text("delta_opts", "--delta-order=0").files
    plan.variables |= {
        "dim": dim,
        "model_dim": dim,
        "cache": cache,
        "normalised": pipeline_of(features.normalisation, places),
        "reduced": pipeline_of([*features.normalisation, reduction], places),
        "features": pipeline_of([Stored(cache)], places),
    }
    return sorted({1, *(settings.counts("lda_iters") or _LDA_ITERS)})


def plan_flat_start(plan: Plan) -> None:
    """Sets the variables that ``train_flat.sh`` and ``lib/training.sh`` list."""
    settings = plan.settings
    folder, lang, _ = settings.arguments
    count = settings.count("num_iters", 2)
    data = plan.split(folder, DEFAULT_JOBS, lang).data
    frames, frame_shift = _estimated_frames(data), data.front_end.frame_shift
    _use_lang(plan, lang, frame_shift)
    lda_iters = [each for each in _plan_features(plan, data, frames) if each <= count]
    usual = min(frames * frame_shift / _SECONDS_FOR_A_GAUSSIAN, _MOST_GAUSSIANS)
    most, first = int(settings["num_gauss"] or usual), max(lda_iters, default=1)
    growth = max(count - 1 - first, 1)
    plan.schedule = Iterations(count, realign=tuple(range(2, count + 1)))
    plan.last_step = count + 1
    plan.variables |= dict.fromkeys(("fmllr_iters", "adaptive_iters", "offset_iters"), "")
    plan.variables |= {"last_iter": count, "model_lag": 0, "until_settled": False, "kept_model": ""}
    plan.variables |= {
        "realign_iters": " ".join(map(str, plan.schedule.realign)),
        "lda_iters": " ".join(map(str, lda_iters)),
        "gaussians": [most * min(max(n - first, 0), growth) // growth for n in range(count + 1)],
    }
    plan.bind_everything()
