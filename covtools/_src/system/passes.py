"""The passes that recognise speech with a system, for ``decode.sh`` and the recognizer alike."""

from collections.abc import Sequence

from covtools._src.system.directory import ModelDirectory
from covtools._src.system.ensembles import Member

FIRST_SEARCH = "first_search"
"""The speaker-independent model makes lattices, in a narrow beam."""
TRANSFORM = "transform"
"""The speakers' fMLLR transforms are refined from the posteriors of the lattices."""
SEARCH = "search"
"""The system's model makes lattices."""
RESCORE = "rescore"
"""That model scores the lattices again, exactly, and as adapted so far."""
OFFSETS = "offsets"
"""The speakers' mean offsets are estimated from the posteriors."""
MEMBERS = "members"
"""The lattices get the mean scores of an ensemble, whose members adapt by themselves."""

FIRST_BEAM, FIRST_LATTICE_BEAM, FIRST_MAX_ACTIVE = 10.0, 4.0, 2000


def passes_of(
    system: ModelDirectory,
    members: Sequence[Member],
    *,
    finds_transforms: bool,
    fmllr: bool,
    adapt: bool = True,
) -> tuple[list[str], list[str]]:
    """List the passes before the search, and those after it.

    `finds_transforms` says that the system takes transforms and has none for these speakers.
    `fmllr` fits them further to the model, and `adapt` allows offsets.
    """
    before = [FIRST_SEARCH, TRANSFORM, TRANSFORM] * finds_transforms
    after = [TRANSFORM, RESCORE] * (2 if fmllr else finds_transforms)
    if members:
        after.append(MEMBERS)
    elif adapt and system.is_adaptive:
        after += [OFFSETS, RESCORE]
    return before, after


def transform_min_count(finds_transforms: bool) -> int:
    """Count the frames of speech that a speaker needs for a transform.

    A model that can do without one asks for more, since with less speech a transform would only
    confirm the first pass.
    """
    return 500 if finds_transforms else 1500
