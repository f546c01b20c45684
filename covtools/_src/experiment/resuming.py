"""Where a run starts: at step 0, or where an earlier one with the same options stopped."""

import re
from dataclasses import dataclass
from pathlib import Path

from covtools._src.errors import CovtoolsError, warn
from covtools._src.experiment.ownership import KINDS, result_files
from covtools._src.experiment.plans.plan import NEVER_BINDING, Plan
from covtools._src.experiment.record import Record, read_record
from covtools._src.system.directory import RECORD
from covtools._src.system.files import agree, files_under, need

_START_AGAIN = "repeat that run's line, or start again with --stage 0"


@dataclass(frozen=True)
class Start:
    """The first step to run, and the files that the steps before it left."""

    step: int = 0
    folder: Path | None = None
    names: tuple[str, ...] = ()


def contradiction(earlier: Record, plan: Plan, step: int) -> str | None:
    """The first thing in which `plan` differs from what an earlier run did before `step`."""
    ours, theirs = plan.depends, earlier.depends
    for name in {**ours, **theirs}:
        (first, now), (_, before) = ours.get(name, (0, "")), theirs.get(name, (0, ""))
        is_unchanged = agree(now, before) if name in plan.inputs else now == before
        if is_unchanged or (first if name in ours else theirs[name][0]) >= step:
            continue
        if name in plan.inputs and name in earlier.inputs:
            return f"{plan.inputs[name].path} does not have the {name} that the run had"
        if not name.startswith("--"):
            return f"this line {'has' if now else 'lacks'} {name}, unlike the run"
        if name == "--nj":
            return f"--nj {now}: the run had {before}"
        return f"this line has {name} '{now}', and the run had '{before}'"
    return None


def _check_iteration(plan: Plan, folder: Path, step: int, reached: int) -> None:
    assert plan.schedule is not None
    model = folder / f"{step - plan.schedule.model_lag}.mdl"
    if not model.is_file():
        raise CovtoolsError(
            f"cannot start at --stage {step}: no such file: {model}; the run reached step {reached}"
        )
    redone = set(range(step, reached))
    if redone & set(plan.schedule.adapt):
        raise CovtoolsError(
            f"cannot go back to --stage {step}: the speakers' parameters are a later iteration's; "
            "use --stage 0"
        )
    if (redone - {step}) & set(plan.schedule.realign):
        warn(f"--stage {step} goes on with the alignments of a later iteration")


def _asked_for(plan: Plan, step: int) -> Start:
    work, kind = plan.work, KINDS[plan.kind]
    if step > plan.last_step:
        if plan.schedule:
            raise CovtoolsError(f"--stage {step} is past the last iteration, {plan.last_step - 1}")
        step = plan.last_step
    if reached := work.step:
        earlier, folder = work.record, work.saved(reached)
        names = files_under(folder)
    else:
        earlier, folder = read_record(work.home / RECORD), work.home
        need(folder / "num_jobs")
        reached = earlier.steps if earlier else 0
        names = result_files(folder, kind)
    if earlier is None:
        raise CovtoolsError(
            f"cannot resume {work.home}, which has no record of a run; start again with --stage 0"
        )
    if cause := contradiction(earlier, plan, step):
        raise CovtoolsError(f"cannot resume {work.home}: {cause}; {_START_AGAIN}")
    if plan.schedule:
        _check_iteration(plan, folder, step, reached)
        last = step - plan.schedule.model_lag
        names = [n for n in names if not re.fullmatch(r"\d+\.mdl", n) or int(n[:-4]) <= last]
        names = [name for name in names if name != "settled"]  # a later iteration's verdict
    need(*(folder / name for name in plan.needed_to_resume))
    return Start(step, folder, tuple(names))


def find_start(plan: Plan) -> Start:
    """Without ``--stage``, or with the last run's very line, a run goes on where that stopped."""
    work, asked = plan.work, plan.settings.stage if plan.takes_stage else None
    earlier, reached = work.record, work.step
    if earlier and reached and (asked is None or work.line == list(plan.settings.words)):
        cause = contradiction(earlier, plan, reached)
        if not cause and reached > plan.last_step:
            cause = f"it has done {reached - 1} iterations, more than --num-iters asks for"
        if not cause:
            return Start(reached, work.saved(reached))
        # A stage that another one calls has no --stage to be told with, so it starts again.
        if asked is None and plan.schedule and reached > 1 and not plan.is_nested:
            raise CovtoolsError(
                f"cannot resume the unfinished run in {work.home}: {cause}; {_START_AGAIN}"
            )
    return _asked_for(plan, asked) if asked else Start()


def is_finished(plan: Plan) -> bool:
    """Whether the directory holds, untouched, what these options and inputs would give."""
    home, record = plan.work.home, read_record(plan.work.home / RECORD)
    if record is None or plan.work.record or plan.settings.stage is not None:
        return False
    options = {**plan.settings.values, "nj": str(plan.nj)}
    return (
        record.command.split()[:1] == [plan.settings.script]
        and all(options.get(n) == v for n, v in record.options.items() if n not in NEVER_BINDING)
        and plan.inputs.keys() == record.inputs.keys()
        and all(each.agrees_with(record.inputs[name]) for name, each in plan.inputs.items())
        and all(record.made(home, name) for name in record.files)
    )
