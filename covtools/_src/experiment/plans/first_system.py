"""The plan of ``train_gmm.sh``: a first system on features that no model has seen."""

from pathlib import Path

import numpy as np

from covtools._src.errors import CovtoolsError
from covtools._src.experiment.data import Data
from covtools._src.experiment.plans.plan import Plan
from covtools._src.experiment.plans.training import TrainingPlan
from covtools._src.experiment.tables import matrix_file
from covtools._src.experiment.topologies import LONG_FRAME, short_topology, topology_text
from covtools._src.system.features import FIRST, REDUCTION, Features
from covtools._src.system.front_ends import FRAME_SHIFT, FrontEnd
from covtools._src.system.steps import LinearMap, Places, Stored, pipeline_of

WIDEST_UNREDUCED = 200
_REDUCED_DIM, _WIDE_DIM, _NARROW_DIM = 160, 100, 40
_CONTEXT_SECONDS, _WIDEST_SPLICE = 0.03, 400
_SECONDS_FOR_A_GAUSSIAN = 2
_FRAMES_FOR_A_DIMENSION = 3


def _front_end(training: TrainingPlan, ratio: float) -> FrontEnd:
    """Give the data's front end. If it states no frame shift, the alignments show one."""
    data, source = training.split.data, training.source
    own, measured = data.front_end, source.front_end.frame_shift / ratio
    if not own.stated_shift:
        rounded = round(measured / 0.0025) * 0.0025
        return FrontEnd(
            own.description, rounded if abs(rounded / measured - 1) < 0.03 else measured
        )
    is_known = source.front_end.stated_shift or not training.has_same_rate
    if is_known and abs(own.stated_shift / measured - 1) > 0.1:
        raise CovtoolsError(
            f"{data.folder / FRAME_SHIFT} says {own.stated_shift:g}, but beside the alignments of "
            f"{source.folder} the frames are {measured:.3f} s apart; correct that file"
        )
    return own


def _plan_tree(training: TrainingPlan, frame_shift: float) -> None:
    plan, source = training.plan, training.source
    if given := plan.settings.path("topo"):
        plan.use_file("topo", given)
        topology: bytes | Path = given
    elif training.has_same_rate:
        topology = topology_text(source.transitions)
    elif frame_shift >= LONG_FRAME:
        phones = source.transitions.topology_of_phone
        topology = short_topology(phones, str(plan.variables["silence"]))
    else:
        topology = training.lang / "topo"
    keeps_hmms = training.has_same_rate and not given
    usual = max(
        source.transitions.num_pdfs, training.usual_num_leaves // 2 * (source.context[0] == 1)
    )
    leaves = plan.settings["num_leaves"] or ("" if keeps_hmms else usual)
    training.use_tree_building(topology, is_new=bool(leaves))
    plan.variables["num_leaves"] = leaves


def _plan_selection(plan: Plan, data: Data, width: int) -> int:
    """Set ``columns`` to those of ``--layer``, if it is given. Returns how many are used."""
    plan.variables["columns"] = ""
    if not plan.settings["layer"]:
        return width
    layer, layers = int(plan.settings["layer"]), data.front_end.layers
    if layer not in layers or width % len(layers):
        raise CovtoolsError(f"--layer {layer}: {data.folder} has {data.front_end}")
    size = width // len(layers)
    first = size * layers.index(layer)
    plan.variables["columns"] = f"{first}-{first + size - 1}"
    plan.job_files["selection.mat"] = matrix_file(np.eye(size, width, first, np.float32))
    return size


def plan_gmm(plan: Plan) -> None:
    """Sets the variables that ``train_gmm.sh`` lists, and completes its sizes."""
    settings, result = plan.settings, plan.work.result
    count = settings.count("num_iters", 1)
    training = TrainingPlan(plan, count, settings.counts("realign_iters"), any_features=True)
    data, ratio = training.split.data, training.ratio
    if ratio is None or data.first_frames is None:
        raise CovtoolsError(
            f"the lengths of the features in {data.folder} bear no relation to those of the "
            f"alignments in {training.source.folder}; are they of the same speech?"
        )
    front_end, width = _front_end(training, ratio), data.first_frames.shape[1]
    _plan_tree(training, front_end.frame_shift)

    used, frames = _plan_selection(plan, data, width), round(training.frames * ratio)
    reduced_dim = min(int(settings["reduced_dim"] or _REDUCED_DIM), used)
    reduces = used < width or width > int(settings["reduced_dim"] or WIDEST_UNREDUCED)
    narrowed = reduced_dim if reduces else width
    context = min(
        round(_CONTEXT_SECONDS / front_end.frame_shift), (_WIDEST_SPLICE // narrowed - 1) // 2
    )
    context = 0 if reduces else max(context, 0)
    splicing = settings["splice_opts"] or f"--left-context={context} --right-context={context}"
    features = Features({}).with_front_end(front_end).with_text("cmvn_opts", settings["cmvn_opts"])
    features = features.with_text(FIRST.splice_opts, splicing)
    spliced_width = features.before_matrix(FIRST)[0].width(narrowed)
    if frames < (least := _FRAMES_FOR_A_DIMENSION * max(used, spliced_width)):
        raise CovtoolsError(
            f"{data.folder} has too little speech: {frames} frames are aligned, and features of "
            f"this width need {least}"
        )
    dim = int(settings["dim"] or min(_WIDE_DIM if reduces else _NARROW_DIM, spliced_width))
    if dim > spliced_width:
        raise CovtoolsError(f"--dim {dim} is more than the {spliced_width} of the spliced features")

    places, cache = Places(result, plan.job_data), plan.work.cache / "reduced"
    spliced = [
        *([Stored(cache)] if reduces else features.normalisation),
        *features.before_matrix(FIRST),
    ]
    reduction, projection = (LinearMap(name, result / name) for name in (REDUCTION, FIRST.matrix))
    most = int(settings["num_gauss"] or training.seconds / _SECONDS_FOR_A_GAUSSIAN)
    plan.files |= features.files
    plan.variables |= {
        "ratio": f"{ratio:.5f}",
        "reduces": reduces,
        "reduced_dim": reduced_dim,
        "dim": dim,
        "cache": cache,
        "normalised": pipeline_of(features.normalisation, places),
        "reduced": pipeline_of([*features.normalisation, reduction], places),
        "spliced": pipeline_of(spliced, places),
        "features": pipeline_of([*spliced, projection], places),
        "gaussians": [
            most * min(each, count - 1) // max(count - 1, 1) for each in range(count + 1)
        ],
    }
    training.iterate()
