"""The plan of ``train_sequence.sh``: ``<data> <lang> <exp-dir>``."""

from covtools._src.errors import CovtoolsError
from covtools._src.experiment.plans.plan import Plan
from covtools._src.experiment.record import Input
from covtools._src.sequence.parameters import Sizes
from covtools._src.system.directory import SCORE_SCALE
from covtools._src.system.features import FIRST, Features
from covtools._src.system.files import encoded, fingerprint, need
from covtools._src.system.steps import Places, pipeline_of

_SCORE_SCALE = 10
"""The model suits an LM weight of about 1. This makes it suit the usual ones, of 7 to 17."""


def plan_sequence(plan: Plan) -> None:
    """Sets ``features`` and ``frame_shift``. There is one job, which has all the data."""
    folder, lang, _ = plan.settings.arguments
    data = plan.split(folder, 1, lang).data
    if data.first_frames is None:
        raise CovtoolsError(f"{folder / 'feats.scp'}: the first features cannot be read")
    files = [lang / "phones.txt", lang / "phones" / "align_lexicon.int"]
    need(*files)
    plan.use_words(lang)
    plan.use_phones(lang, "optional_silence")
    plan.inputs["lexicon"] = Input(str(files[1]), fingerprint(*files))
    frame_shift = data.front_end.frame_shift
    splicing = Sizes.usual(data.first_frames.shape[1], 0, frame_shift).splice_options
    features = Features({}).with_front_end(data.front_end).with_text("cmvn_opts", "")
    plan.files |= features.with_text(FIRST.splice_opts, splicing).files
    plan.files |= {"phones.txt": files[0], SCORE_SCALE: encoded([str(_SCORE_SCALE)])}
    pipeline = pipeline_of(features.normalisation, Places(plan.work.result, plan.job_data))
    plan.variables |= {"features": pipeline, "frame_shift": frame_shift}
    plan.takes_stage, plan.last_step = False, 1
    plan.bind_everything()
