"""Kaldi's MFCCs, with the options of ``compute-mfcc-feats`` and without Kaldi."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError, Skip, about, counted, import_extra
from covtools._src.frontend.samples import Samples
from covtools._src.kaldi.reader import shown
from covtools._src.kaldi.textfiles import read_lines
from covtools._src.numerics.arrays import slices

_OPTIONS: dict[str, tuple[Any, str]] = {
    "sample-frequency": (16000.0, "frame_opts.samp_freq"),
    "frame-shift": (10.0, "frame_opts.frame_shift_ms"),
    "frame-length": (25.0, "frame_opts.frame_length_ms"),
    "dither": (1.0, "frame_opts.dither"),
    "preemphasis-coefficient": (0.97, "frame_opts.preemph_coeff"),
    "remove-dc-offset": (True, "frame_opts.remove_dc_offset"),
    "window-type": ("povey", "frame_opts.window_type"),
    "round-to-power-of-two": (True, "frame_opts.round_to_power_of_two"),
    "blackman-coeff": (0.42, "frame_opts.blackman_coeff"),
    "snip-edges": (True, "frame_opts.snip_edges"),
    "num-mel-bins": (23, "mel_opts.num_bins"),
    "low-freq": (20.0, "mel_opts.low_freq"),
    "high-freq": (0.0, "mel_opts.high_freq"),
    "num-ceps": (13, "num_ceps"),
    "use-energy": (True, "use_energy"),
    "energy-floor": (0.0, "energy_floor"),
    "raw-energy": (True, "raw_energy"),
    "cepstral-lifter": (22.0, "cepstral_lifter"),
    "htk-compat": (False, "htk_compat"),
}
"""Each of Kaldi's options has its default, and its place among those of kaldi-native-fbank."""

_WITHOUT_EFFECT = ("allow-downsample", "allow-upsample", "vtln-low", "vtln-high", "verbose")
_WINDOWS = ("povey", "hamming", "hanning", "rectangular", "blackman", "sine")
_TRUTHS = {"": True, "t": True, "true": True, "1": True, "f": False, "false": False, "0": False}
_FULL_SCALE = 32768
_SAMPLES_AT_ONCE = 1 << 18


def _parsed(name: str, text: str) -> Any:
    if name not in _OPTIONS:
        raise CovtoolsError(f"{shown('--' + name)} is not an MFCC option that covtools supports")
    kind = type(_OPTIONS[name][0])
    try:
        value = _TRUTHS[text.lower()] if kind is bool else kind(text)
        if value in _WINDOWS if kind is str else math.isfinite(value):
            return value
    except (KeyError, ValueError, OverflowError):
        pass
    raise CovtoolsError(f"--{name} cannot be {shown(text)}")


@dataclass(frozen=True)
class Mfcc:
    """A front end that holds a value for every option. Make one with `from_options` or `read`."""

    options: dict[str, Any]

    @classmethod
    def from_options(cls, given: Mapping[str, object]) -> "Mfcc":
        """Take values by Kaldi's names, such as ``{"use-energy": False}``, over its defaults."""
        defaults = {name: default for name, (default, _) in _OPTIONS.items()}
        mfcc = cls(defaults | {name: _parsed(name, str(value)) for name, value in given.items()})
        mfcc._check()
        return mfcc

    @classmethod
    def read(cls, path: str) -> "Mfcc":
        """Read a file such as ``conf/mfcc.conf``."""
        given = {}
        for number, line in read_lines(path):
            option, _, value = line.partition("#")[0].strip().partition("=")
            if option and not option.startswith("--"):
                raise CovtoolsError(f"{path}, line {number}: expected --name=value")
            name = option[2:].strip().lower().replace("_", "-")
            if name and name not in _WITHOUT_EFFECT:
                given[name] = value.strip()
        with about(path):
            return cls.from_options(given)

    def _check(self) -> None:
        """Refuse the values at which the library would end the process."""
        own, nyquist = self.options, self.options["sample-frequency"] / 2
        high = own["high-freq"] if own["high-freq"] > 0 else nyquist + own["high-freq"]
        is_sound = {
            "sample-frequency": 500 <= nyquist <= 96000,
            "frame-shift": 1 <= own["frame-shift"] <= 1000,
            "frame-length": 5 <= own["frame-length"] <= 1000,
            "round-to-power-of-two": own["round-to-power-of-two"] or self._window % 2 == 0,
            "dither": 0 <= own["dither"] <= _FULL_SCALE,
            "preemphasis-coefficient": 0 <= own["preemphasis-coefficient"] <= 1,
            "num-mel-bins": 3 <= own["num-mel-bins"] <= 512,
            "num-ceps": 1 <= own["num-ceps"] <= own["num-mel-bins"],
            "low-freq": 0 <= own["low-freq"] < nyquist,
            "high-freq": own["low-freq"] < high <= nyquist,
        }
        for name in is_sound:
            if not is_sound[name]:
                raise CovtoolsError(f"--{name}={own[name]} is out of range")

    @property
    def _window(self) -> int:
        return int(self.options["sample-frequency"] * self.options["frame-length"] / 1000)

    @property
    def sample_rate(self) -> int:
        """Samples must come at this rate."""
        return round(self.options["sample-frequency"])

    @property
    def dim(self) -> int:
        """A frame has this many cepstra."""
        return self.options["num-ceps"]

    @property
    def frame_shift(self) -> float:
        """Frames are this many seconds apart."""
        return int(self.sample_rate * self.options["frame-shift"] / 1000) / self.sample_rate

    def _extractor(self) -> Any:
        library = import_extra("kaldi_native_fbank", "recognizer")
        settings = library.MfccOptions()
        for name, value in (self.options | {"dither": 0.0}).items():
            group, _, field = _OPTIONS[name][1].rpartition(".")
            setattr(getattr(settings, group) if group else settings, field, value)
        return library.OnlineMfcc(settings)

    def blocks(self, samples: Samples) -> Iterator[NDArray[np.float32]]:
        """Give the frames of mono samples between -1 and 1, some seconds at a time.

        The dither is seeded, so the same samples give the same frames. `Skip` is raised at once
        if the samples are too few for a frame.
        """
        if len(samples) < self._window:
            raise Skip(
                f"it has {counted(len(samples), 'sample')}, and one frame takes {self._window}"
            )
        return self._blocks(samples)

    def _blocks(self, samples: Samples) -> Iterator[NDArray[np.float32]]:
        extractor, rng, done = self._extractor(), np.random.default_rng(0), 0
        for span in slices(len(samples), _SAMPLES_AT_ONCE):
            signal = _FULL_SCALE * samples[span]
            signal += self.options["dither"] * rng.standard_normal(len(signal), np.float32)
            extractor.accept_waveform(self.options["sample-frequency"], signal.tolist())
            if span.stop >= len(samples):
                extractor.input_finished()
            if ready := range(done, extractor.num_frames_ready):
                yield np.array(list(map(extractor.get_frame, ready)))
                extractor.pop(len(ready))
                done = ready.stop
