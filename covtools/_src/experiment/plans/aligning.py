"""The stages that run a model over transcribed speech: ``<data> <lang> <src-dir> <output>``."""

from covtools._src.errors import CovtoolsError, warn
from covtools._src.experiment.data import Data, Split
from covtools._src.experiment.fit import check_data
from covtools._src.experiment.plans.graphs import unigram_grammar, use_graph_inputs
from covtools._src.experiment.plans.plan import DEFAULT_JOBS, Plan
from covtools._src.experiment.record import system_record
from covtools._src.experiment.tables import Transforms, alignments_in
from covtools._src.system.directory import ESTIMATOR, GMM, SCORE_SCALE, ModelDirectory
from covtools._src.system.ensembles import warn_of_unused_members

_LEAST_ALIGNED_FRACTION = 0.9


def _begin(plan: Plan) -> tuple[ModelDirectory, Split]:
    data, lang, folder, _ = plan.settings.arguments
    source = ModelDirectory(folder)
    plan.use_lexicon(lang, source)
    plan.sources += filter(None, [plan.settings.path("transform_dir")])
    plan.variables |= {"srcdir": folder, "model": source.model, "score_scale": source.score_scale}
    plan.last_step = 1
    split = plan.split(data, DEFAULT_JOBS, lang)
    check_data(source, split.data)
    warn_of_unused_members(source)
    return source, split


def _was_made_from(source: ModelDirectory, data: Data) -> bool:
    """Whether the source's transforms were estimated on this speech, as far as it tells."""
    record = system_record(source)
    if record and "data" in record.inputs:
        return record.inputs["data"].agrees_with(data.as_input)
    if not source.has("ali.1.gz"):
        return False
    keys = {key for key, _ in alignments_in(source.folder)}
    return keys <= data.speaker_of.keys() and len(keys) >= _LEAST_ALIGNED_FRACTION * len(
        data.speaker_of
    )


def _own_transforms(source: ModelDirectory, data: Data) -> tuple[Transforms, bool]:
    """The transforms to start from without ``--transform-dir``, and whether they are final."""
    transforms = Transforms(source.folder if source.has("trans.1") else None, source)
    is_complete = not transforms.lacking(data)
    if is_complete and _was_made_from(source, data):
        if not system_record(source):
            warn(
                f"using the transforms in {source.folder}, which has aligned the same utterances; "
                f"if {data.folder} has other audio under those names, give --transform-dir"
            )
        return transforms, True
    if source.features.projects_after_fmllr and is_complete:
        _warn_of_reuse(source, data)
        return transforms, True
    source.check_can_estimate_fmllr("align with the SAT system first, and give --transform-dir")
    if is_complete and not source.has("final.alimdl"):
        return transforms, False
    return Transforms(None, source), False


def _warn_of_reuse(source: ModelDirectory, data: Data) -> None:
    warn(
        f"using the transforms in {source.folder}, which are not known to come from the speech of "
        f"{data.folder}; see --transform-dir"
    )


def plan_alignment(plan: Plan) -> None:
    """Sets ``fmllr_passes``, ``first_model`` for the first of them, and ``is_adaptive``."""
    source, split = _begin(plan)
    plan.settings.passed_to("align-graphs", "scale_opts", "beam", "retry_beam")
    transforms, first_model = plan.given_transforms(source), source.model
    passes = "1" if transforms and source.own_fmllr else ""
    if not transforms and source.has_fmllr:
        transforms, are_final = _own_transforms(source, split.data)
        passes = "" if are_final else "1 2 3"
        if transforms.folder is None and source.has("final.alimdl"):
            first_model = source.folder / "final.alimdl"
    table = plan.use_transforms(transforms, split) if transforms else None
    names = ("tree", "final.mdl", "final.alimdl", ESTIMATOR, "final.occs", GMM, SCORE_SCALE)
    plan.files |= {name: source.folder / name for name in names if source.has(name)}
    plan.files |= source.features.files
    plan.variables |= {
        "features": plan.pipeline(source.features, plan.work.result, table),
        "fmllr_passes": passes,
        "first_model": first_model,
        "is_adaptive": source.is_adaptive,
    }
    plan.carried, plan.needed_to_resume = r"fsts\.\d+\.gz", ("fsts.1.gz",)
    plan.bind_jobs()
    plan.bind_inputs("tree", "lexicon", "transcripts", "cut")


def plan_denlats(plan: Plan) -> None:
    """Step 0 makes the graph, from the grammar in ``$sdata/unigram.txt``."""
    source, split = _begin(plan)
    use_graph_inputs(plan, plan.settings.arguments[1], source)
    transcripts = plan.job_files["all/text.int"]
    assert isinstance(transcripts, bytes)
    plan.job_files["unigram.txt"] = unigram_grammar(transcripts)
    transforms = plan.given_transforms(source)
    if not transforms and source.has_fmllr:
        if not source.has("trans.1"):
            raise CovtoolsError(f"{source.folder} was trained with fMLLR; give --transform-dir")
        transforms = Transforms(source.folder, source)
        if not _was_made_from(source, split.data):
            _warn_of_reuse(source, split.data)
    table = None
    if transforms:
        plan.job_files |= transforms.files(split)
        plan.inputs |= transforms.inputs
        table = f"{plan.work.data}/trans.JOB"
    plan.variables["features"] = plan.pipeline(source.features, source.folder, table)
    plan.use_decoder()
    plan.carried, plan.needed_to_resume = "dengraph/.*", ("dengraph/HCLG.fst",)
    plan.bind_inputs("tree", "lexicon", "transcripts", "words")
