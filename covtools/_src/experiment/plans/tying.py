"""The plan of ``train_stc.sh``: who shares a transform, and when the iterations end."""

from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.experiment.plans.plan import Plan
from covtools._src.experiment.plans.training import TrainingPlan
from covtools._src.kaldi.tables import sort_key
from covtools._src.rsc.cross_validation import likely_size
from covtools._src.system.files import encoded

_USUAL_ITERS, _MOST_ITERS = 2, 12
_ONE_IN, _MOST_HELD_OUT = 4, 40
_FRAMES_TO_STAND_ALONE = 200
"""With fewer frames, a Gaussian's covariance is too noisy to cluster, and its state's serves.
Held-out likelihood then asks for more classes than word errors reward."""
_MOST_TO_CLUSTER = 20_000


def _hold_out(training: TrainingPlan) -> bool:
    """List the utterances of every fourth speaker or fewer, whatever the number of jobs."""
    speakers = sorted(training.aligned_speakers, key=sort_key)
    chosen = speakers[1 :: max(_ONE_IN, -(-len(speakers) // _MOST_HELD_OUT))]
    keys = (key for name in chosen for key in training.split.data.speakers[name])
    training.plan.job_files["held_out"] = encoded(keys)
    return len(speakers) >= _ONE_IN


def _plan_clustering(training: TrainingPlan, smooth: str) -> None:
    """Sets ``rsc_opts``, ``num_classes``, and ``holds_out`` if some speakers choose that."""
    plan, gaussians = training.plan, training.source.facts["num_gaussians"]
    asked = ",".join(plan.settings["num_classes"].replace(",", " ").split())
    is_sparse = training.frames < _FRAMES_TO_STAND_ALONE * gaussians
    holds_out = (asked == "auto" or not (asked or is_sparse)) and _hold_out(training)
    given, options = asked.removeprefix("auto"), ""
    if smooth:
        options = f"{smooth} --decorrelate=true --start=split"
        if is_sparse or gaussians > _MOST_TO_CLUSTER:
            options += " --by-state=true --num-iters=6 --reassign-rounds=3"
        else:
            options += " --num-iters=3 --reassign-rounds=2"
    plan.variables |= {
        "rsc_opts": f"{options} {plan.settings['rsc_opts']}",
        "num_classes": given or ("auto" if holds_out else likely_size(training.frames)),
        "holds_out": holds_out,
    }


def _realignments(plan: Plan, full_iters: int) -> list[int]:
    """Read ``--realign-iters``, and drop the late default ones where they could do harm.

    A realignment needs transcripts, which two iterations can do without. It also renews the
    speakers' parameters, which ``--stage`` cannot undo.
    """
    settings = plan.settings
    data, lang, *_ = settings.arguments
    has_text = (data / "text").is_file() and (lang / "oov.int").is_file()
    is_harmless = has_text and not settings.flag("adapt") and not settings.flag("fmllr")
    is_asked_for = settings["num_iters"] or "realign_iters" in settings.given
    return [
        each
        for each in settings.counts("realign_iters")
        if is_harmless or is_asked_for or each <= full_iters + _USUAL_ITERS
    ]


def plan_stc(plan: Plan) -> None:
    """Sets ``update_opts``, est-stc's options for each iteration, and rsc-tie's ``rsc_iter``."""
    settings, result = plan.settings, plan.work.result
    classes, method, is_rsc = settings["classes"], settings["method"], settings["classes"] == "rsc"
    is_file = classes not in ("global", "phone", "state", "rsc")
    if is_file and not Path(classes).is_file():
        raise CovtoolsError(f"--classes: '{classes}' is not global, phone, state, rsc or a file")
    by_state = settings.choice("smoothing", "state", "diagonal") == "state"
    settings.parse_options("est-stc", [f"--method={method}"])
    extra = settings.passed_to("est-stc", "stc_opts", "classes", "model", "write_model")
    is_chosen = settings["num_classes"] in ("", "auto") or not settings.counts("num_classes")
    if is_rsc:
        settings.passed_to(
            "rsc-tie", "rsc_opts", "num_classes", "write_rotations", *["held_out"] * is_chosen
        )
    else:
        settings.idle("without --classes rsc", "num_classes", "num_full_iters", "rsc_opts")
    if method == "full":
        settings.idle("with --method full", "classes")
    full_iters = int(settings["num_full_iters"]) if is_rsc else 0
    asked = settings["num_iters"] or ("auto" if is_rsc else str(_USUAL_ITERS))
    until_settled = asked == "auto"
    count = full_iters + (_MOST_ITERS if until_settled else int(asked))
    training = TrainingPlan(plan, count, _realignments(plan, full_iters))
    training.need_gmm()
    training.keep_features()
    if is_file:
        plan.use_file("classes", Path(classes))
    plan.files["1.mdl"] = training.source.model

    smooth = "--smooth-toward=state --tau=300" if by_state else ""
    is_ml = extra.get("method", method) == "ml"
    tied = smooth + " --num-iters=10" * is_ml if by_state and classes != "global" else ""
    sets = training.lang / "phones" / "sets.int"
    naming = f"--classes={result / 'classes.vec' if is_rsc else classes}"
    if classes == "phone":
        naming += (
            f" --phone-sets={sets}" if sets.is_file() else f" --phones={training.lang}/phones.txt"
        )
    is_fresh = classes != "global" and training.source.facts["num_classes"] == 1
    updates = [""] + [f"--method=full {smooth}"] * full_iters
    for number in range(full_iters + 1, count + 1):
        options = f"--method={method} {tied} {settings['stc_opts']}"
        if is_rsc and number == full_iters + 1:
            options += f" --classes={result / 'classes.vec'}"
            # The rotations are dense, and only maximum likelihood starts from anything.
            if is_ml and not extra.get("blocks") and not extra.get("global_start"):
                options += f" --init={plan.scratch}/rotations.mat"
        elif method != "full" and (number == 1 or method != "ml"):
            options += f" {naming}"  # later, est-stc keeps a model's classes and transforms
            if is_ml and is_fresh and not {"init", "global_start"} & extra.keys():
                options += " --global-start=true"
        # Only from the third iteration on are two models of this stage compared.
        if until_settled and number > full_iters + 2:
            options += f" --write-if-settled={plan.scratch}/settled"
        updates.append(options)
    plan.variables |= {"update_opts": updates, "rsc_iter": full_iters + 1 if is_rsc else 0}
    if is_rsc:
        _plan_clustering(training, smooth)
    if until_settled:
        # A script may extend a run from where a fixed number of iterations would have ended.
        kept = "" if settings["num_iters"] else f"{full_iters + _USUAL_ITERS + 1}.mdl"
        plan.variables |= {"until_settled": True, "kept_model": kept}
    training.iterate(first_adapted=full_iters + 2, adaptive=training.source.is_adaptive)
