"""``covtools train`` with an encoder, a lexicon, long recordings and a ``--cmd`` of the user's."""

import re

import numpy as np

from tests.encoders import WHISPER, need, unavailable
from tests.speech import RATE, made_up_words, soundfile, speak, write_textgrid
from tests.training_runs import finish, need_what_training_needs

SCHEDULER = """#!/usr/bin/env bash
echo "$1 $2" >>"$(dirname "$0")/requests"
exec "$(covtools recipes)/lib/run_jobs.sh" "$@"
"""


def record_story(path, rng, vocabulary, pitch):
    parts, intervals = [], []
    for _ in range(9):
        words, start = list(rng.choice(vocabulary, 4)), sum(map(len, parts)) / RATE
        parts.append(speak(rng, words, pitch)[0])
        intervals.append((start, sum(map(len, parts)) / RATE, " ".join(words)))
    soundfile.write(path, np.concatenate(parts), RATE)
    write_textgrid(path.with_suffix(".TextGrid"), {"speech": intervals})


def test_a_held_out_speaker_is_recognised(tmp_path):
    need_what_training_needs()
    for module in ("torch", "onnx", "onnxruntime"):
        need(module)
    try:
        need("transformers").WhisperModel.from_pretrained(WHISPER)
    except OSError as error:
        unavailable(f"needs the model {WHISPER}: {error}")
    rng = np.random.default_rng(0)
    vocabulary = sorted(set(made_up_words(rng, 30)))
    (tmp_path / "corpus").mkdir()
    for number, pitch in enumerate(np.linspace(0.97, 1.03, 8)):
        record_story(tmp_path / "corpus" / f"story {number}.flac", rng, vocabulary, pitch)
    entries = [f"{word.upper()} {' '.join(f'p_{c}' for c in word)}" for word in vocabulary]
    (tmp_path / "lexicon").write_text("\n".join([*entries, "NEVER said at all"]), encoding="utf-8")
    (tmp_path / "submit").write_text(SCHEDULER)
    (tmp_path / "submit").chmod(0o755)

    options = f"--encoder={WHISPER} --lexicon=lexicon --cmd='./submit --mem 3G' --nj=1"
    said = finish(tmp_path, f"covtools train {options} corpus 'my work'")
    assert "by 1 speaker, none of them heard in training" in said
    assert float(re.search(r"words: letter errors .* word errors (\S+)", said)[1]) < 20
    assert set((tmp_path / "requests").read_text().splitlines()) == {"--mem 3G"}
    assert WHISPER in (tmp_path / "my work/report.html").read_text(encoding="utf-8")
