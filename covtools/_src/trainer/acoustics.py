"""Training the projections and the MFA on a corpus's utterances, whose frames are stored."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.frontend.encoder import Encoder
from covtools._src.frontend.mfcc import Mfcc
from covtools._src.language.phone_sets import NOISE, SILENCE, PhoneSet
from covtools._src.sequence.criterion import TranscriptPaths
from covtools._src.sequence.parameters import Sizes
from covtools._src.sequence.training import Example
from covtools._src.trainer.check import Pronouncer, Utterance
from covtools._src.trainer.fitting import (
    MOST_PRONUNCIATIONS,
    SAMPLED_UTTERANCES,
    FittedModel,
    Fitter,
    phone_families,
)
from covtools._src.trainer.frames import FrameStore
from covtools._src.trainer.noises import as_if_alone
from covtools._src.trainer.normalisation import FrameScaling
from covtools._src.trainer.other_voices import SpectralWarp


@dataclass(frozen=True, eq=False)
class LearntSounds:
    """A trained acoustic model, with what it made of each transcript."""

    model: FittedModel
    scaling: FrameScaling
    misfits: list[Utterance]
    """These were not learnt from, since their transcripts do not fit their audio."""


@dataclass(frozen=True)
class SoundTrainer:
    """Trains on utterances whose frames `store` has. Each epoch leaves its state in `folder`."""

    store: FrameStore
    pronounce: Pronouncer
    phone_set: PhoneSet
    front_end: Mfcc | Encoder
    folder: Path

    @property
    def phones(self) -> list[str]:
        """The phones in the order of a lang directory, whose silence is the model's space."""
        return [SILENCE, NOISE, *self.phone_set.phones]

    def examples(
        self, utterances: Sequence[Utterance], scaling: FrameScaling
    ) -> dict[Utterance, Example]:
        """Pair frames with transcripts, where the frames are enough for the phones."""
        ids, examples = {phone: number for number, phone in enumerate(self.phones)}, {}
        maker = self.front_end
        warp = SpectralWarp.of(maker, scaling.factors) if isinstance(maker, Mfcc) else None
        for each, mean, num_frames in scaling.means_of(self.store, utterances):
            choices = (self.pronounce(word) or [(NOISE,)] for word in each.words)
            paths = TranscriptPaths.of_words(
                [[ids[phone] for phone in phones] for phones in own[:MOST_PRONUNCIATIONS]]
                for own in choices
            )
            if num_frames >= paths.fewest_frames:
                read = partial(self.store.normalised_frames, each.sound, mean, scaling.factors)
                examples[each] = Example(
                    read, num_frames, paths, warp if each.words else as_if_alone
                )
        if not examples:
            raise CovtoolsError("no utterance has as many frames as its transcript has phones")
        return examples

    def learn(
        self, utterances: Sequence[Utterance], earlier: LearntSounds | None = None
    ) -> LearntSounds:
        """Train from a flat start, or go on from an `earlier` model of less speech."""
        frame_shift = self.front_end.frame_shift
        sample = utterances[:: len(utterances) // SAMPLED_UTTERANCES + 1]
        frames = (self.store.frames(each.sound) for each in sample)
        scaling = earlier.scaling if earlier else FrameScaling.of(frames, frame_shift)
        examples = self.examples(utterances, scaling)
        speech = [(each.sound, each.segment.voice) for each in examples]
        identity = ascii((self.store.folder.name, speech))
        fitter = Fitter(list(examples.values()), frame_shift, self.folder, identity)
        if earlier:
            model = fitter.further(earlier.model)
        else:
            sizes = Sizes.usual(len(scaling.factors), len(self.phones), frame_shift)
            model = fitter.from_nothing(sizes, phone_families(self.phones))
        used = list(examples)
        misfits = [used[at] for at in model.misfits] + [u for u in utterances if u not in examples]
        return LearntSounds(model, scaling, misfits)
