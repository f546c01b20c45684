"""What every layout of a corpus is read into. Times are in seconds of the recording."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path

from covtools._src.errors import Skip
from covtools._src.frontend.audio import open_media
from covtools._src.frontend.samples import Samples

Opener = Callable[[int, int | None], AbstractContextManager[Samples]]
"""This gives a recording's samples at a rate, of one channel or of all together."""


@dataclass(frozen=True)
class Recording:
    """An audio or video file, a line of ``wav.scp``, or an array of samples."""

    name: str
    """No other recording of the corpus has this name, and it has no white space."""
    path: Path | None
    relative: Path
    """Where its output goes in a folder, without the suffix."""
    annotations: Path | None = None
    """The TextGrid or ELAN file that its segments come from."""
    opener: Opener | None = field(default=None, compare=False, repr=False)
    """What gives the samples, if they are not simply those of `path`."""
    origin: float = 0.0
    """The time of the recording at which its ELAN file starts to count."""
    tiers: tuple[str, ...] = ()
    """The names of the tiers of `annotations` that hold speech."""
    turns: tuple[tuple[str, float, float], ...] = field(default=(), compare=False, repr=False)
    """The tier, start and end of each turn, if several tiers speak. Each may have a channel."""

    def open(self, rate: int, channel: int | None = None) -> AbstractContextManager[Samples]:
        """Decode the whole recording.

        Parameters
        ----------
        rate : int
            The number of samples a second that is wanted.
        channel : int, optional
            The channel to take, counted from zero. None mixes all channels.

        Returns
        -------
        AbstractContextManager[Samples]
            A context in which the samples can be read.
        """
        if self.opener:
            return self.opener(rate, channel)
        if self.path is None:
            raise Skip(f"there is no audio for {self.name}")
        return open_media(self.path, rate, channel)


@dataclass(frozen=True)
class Segment:
    """An utterance: a whole recording or a span of one, with what is known of it."""

    recording: Recording
    name: str
    """No other segment of the corpus has this name, and it has no white space."""
    start: float = 0
    end: float | None = None
    """None stands for the end of the recording."""
    channel: int | None = None
    speaker: str | None = None
    """None means that the corpus does not say who speaks."""
    text: str | None = None
    """The transcript as it was typed, or None if there is none."""
    tier: str = ""
    place: str = ""
    """Where a user finds the transcript, or else the recording."""
    is_verbatim: bool = False
    """It comes from a Kaldi data directory, whose words stand as they are."""
    is_draft: bool = False
    """``transcribe`` wrote the text, and nobody has changed or accepted it since."""

    @property
    def voice(self) -> tuple[str | int | None, ...]:
        """A key that is equal for segments that are taken to have the same speaker.

        Where the speaker is not known, those are the segments of one tier of one recording.
        """
        if self.speaker is not None:
            return (self.speaker,)
        return (self.name if self.is_verbatim else self.recording.name, self.tier, self.channel)
