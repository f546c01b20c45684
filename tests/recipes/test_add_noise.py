"""The noise of the experiments has the level and the colour that is claimed."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.io import wavfile
from scipy.signal import welch

SCRIPT = Path(__file__).resolve().parents[2] / "egs" / "common" / "add_noise.py"
RATE = 8000


def test_ratio_and_spectrum(tmp_path):
    rng = np.random.default_rng(0)
    speech = {f"u{n:02d}": rng.normal(0, 1000, 4 * RATE).astype(np.int16) for n in range(12)}
    for key, samples in speech.items():
        wavfile.write(tmp_path / f"{key}.wav", RATE, samples)
    for name, value in [("wav.scp", f"{tmp_path}/{{}}.wav"), ("text", "YES"), ("utt2spk", "u")]:
        (tmp_path / name).write_text("".join(f"{key} {value.format(key)}\n" for key in speech))
    options = ["--snrs=20,5", "--every-ratio", f"--babble={tmp_path}/wav.scp"]
    subprocess.run([sys.executable, SCRIPT, *options, tmp_path, tmp_path / "out"], check=True)

    slopes = []
    for key, samples in speech.items():
        for snr in [20, 5]:
            noise = wavfile.read(tmp_path / f"out/wav/{snr:02d}dB-{key}.wav")[1] - 1.0 * samples
            assert abs(10 * np.log10(samples.var() / np.mean(noise**2)) - snr) < 0.05
            hertz, power = welch(noise, RATE)
            slopes.append(np.polyfit(np.log(hertz[5:-1]), np.log(power[5:-1]), 1)[0])
    # Babble of these white "talkers" is flat; pink falls as 1/f, and brown as its square.
    assert set(np.round(slopes)) == {0, -1, -2}
    np.testing.assert_allclose(slopes, np.round(slopes), atol=0.1)
