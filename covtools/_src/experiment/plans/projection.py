"""The stages that estimate a projection."""

import math

from covtools._src.errors import CovtoolsError, counted
from covtools._src.experiment.plans.plan import Plan
from covtools._src.experiment.plans.training import TrainingPlan, later_realignments
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.matrices import read_matrix
from covtools._src.system.features import (
    BEFORE_PROJECTION,
    FILES,
    FIRST,
    OWN_FMLLR,
    REDUCTION,
    SECOND,
)
from covtools._src.system.files import encoded
from covtools._src.system.steps import Places, pipeline_of

_SPLICING_AFTER_FMLLR = "--left-context=2 --right-context=2"


def _begin(plan: Plan) -> TrainingPlan:
    """Sets ``spliced``, the features to project, and ``source_features``, the source model's.

    ``all_spliced`` is for one job that reads all the data. ``matrix`` and ``full_matrix`` are
    the names under which the new projection is published.
    """
    settings, result = plan.settings, plan.work.result
    settings.passed_to("est-stc", "stc_opts", "classes", "model", "write_model")
    training = TrainingPlan(plan, settings.count("num_iters", 1), later_realignments(plan))
    plan.files["1.mdl"] = training.need_gmm(behind_mfa=True)
    source, transforms = training.source, training.source_transforms()
    table = plan.use_transforms(transforms, training.split, "source/") if transforms else None
    plan.files |= {
        f"source/{name}": each for name, each in source.features.files.items() if name != REDUCTION
    }
    everything = f"{plan.work.data}/all"
    if settings.flag("after_fmllr"):
        if transforms is None:
            raise CovtoolsError(
                f"--after-fmllr: {source.folder} has no fMLLR transforms; give the alignments of a "
                "SAT system"
            )
        names, splicing = SECOND, settings["splice_opts"] or _SPLICING_AFTER_FMLLR
        features = source.features.without(OWN_FMLLR, *SECOND.names)
        own = plan.use_transforms(transforms, training.split)
        parts = [plan.files[f"trans.{job + 1}"] for job in range(plan.nj)]
        plan.job_files["all/trans"] = b"".join(each for each in parts if isinstance(each, bytes))
        start = features.steps(with_fmllr=True)
    else:
        names, splicing = FIRST, settings["splice_opts"] or source.features.text(FIRST.splice_opts)
        features = source.features.without(*set(FILES) - set(BEFORE_PROJECTION))
        features = features.with_text("cmvn_opts", features.text("cmvn_opts"))
        start, own = features.normalisation, None
    features = features.with_text(names.splice_opts, splicing).with_front_end(
        training.split.data.front_end
    )
    plan.files |= features.files
    steps = start + features.before_matrix(names)
    later = steps[len(features.normalisation) :]
    spliced = pipeline_of(plan.normalisation(features) + later, Places(result, plan.job_data, own))
    all_spliced = pipeline_of(steps, Places(result, everything, f"{everything}/trans"))
    silence = f"--silence-phones={plan.variables['silence']}"
    plan.variables |= {
        "source_features": plan.pipeline(source.features, result / "source", table),
        "spliced": spliced,
        "all_spliced": all_spliced,
        "features": f"{spliced} | transform-feats {result}/0.mat ark:- ark:-",
        "silence_opts": f"{silence} --silence-weight={settings['silence_weight']}",
        "matrix": names.matrix,
        "full_matrix": names.full_matrix,
    }
    return training


def plan_projection(plan: Plan) -> None:
    """Plan any stage whose step 0 estimates a linear projection, ``0.mat``."""
    _begin(plan).iterate()


def plan_hlda(plan: Plan) -> None:
    """Plan ``train_hlda.sh``, which needs no more than any projection does."""
    plan.settings.passed_to("est-hlda", "hlda_opts", "dim", "init", "write_full_matrix")
    plan_projection(plan)


def plan_slda(plan: Plan) -> None:
    """Sets ``sequential``, which is true if the estimate needs lattices."""
    settings = plan.settings
    if settings.choice("method", "weights", "gradient") == "gradient":
        settings.passed_to("est-slda-mmi", "slda_opts", "dim", "write_full_matrix")
        settings.idle("with --method gradient", "alpha", "denlat_dir", "acwt", "acc_opts")
        plan.variables["sequential"] = False
        plan_projection(plan)
        return
    settings.passed_to("acc-slda", "acc_opts")
    settings.passed_to("est-slda", "slda_opts", "dim", "alpha", "write_full_matrix")
    settings.parse_options("est-slda", [f"--alpha={settings['alpha']}"])
    training = _begin(plan)
    plan.variables["sequential"] = sequential = float(settings["alpha"]) > 0
    if sequential:
        training.use_lattices()
    else:
        settings.idle("with --alpha 0", "denlat_dir", "acwt")
    training.iterate()


def plan_cpda(plan: Plan) -> None:
    """Sets ``mapping``, the name under which ``0.mat`` is published."""
    settings = plan.settings
    applied = settings.passed_to("apply-cpda", "apply_opts")
    training, dim = _begin(plan), settings.count("dim", 1)
    if given := settings.path("projection"):
        plan.use_file("projection", given)
        settings.idle("with --projection", "cpda_opts", "silence_weight")
        plan.files["0.mat"] = given
        if (rows := len(read_object(str(given), read_matrix))) != dim:
            settings.idle(f"with a --projection of {counted(rows, 'row')}", "dim")
        dim = rows
    else:
        settings.passed_to("est-cpda", "cpda_opts", "dim")
    options = settings["apply_opts"]
    if not {"scale", "normalize"} & applied.keys():
        # At unit length, variances would come close to the fixed floors of Kaldi's programs.
        options += f" --scale={math.sqrt(dim):.6g}"
    names = SECOND if settings.flag("after_fmllr") else FIRST
    plan.files[names.mapping_opts] = encoded([options.strip()])
    mapping = f"apply-cpda {options} {plan.work.result}/0.mat ark:- ark:-"
    plan.variables["features"] = f"{plan.variables['spliced']} | {mapping}"
    plan.variables["mapping"] = names.mapping
    training.iterate()
