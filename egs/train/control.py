"""The control: a BiLSTM with CTC on the frames and the text of a finished ``covtools train``.

It is searched with a 6-gram of the letters of the distinct sentences. As for covtools, the weights
of the search are chosen on the held-out speech, and the network then learns from that speech too.
"""

import argparse
import math
import time
from collections import defaultdict
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import torch
from results import keep
from run import counts_of, evaluated, stored_speech
from torch import Tensor, nn

from covtools._src.language.ngrams import END, START, estimate_ngrams
from covtools._src.recognizer.evaluation import Evaluation, score_transcripts
from covtools._src.recognizer.model import read_packed_model
from covtools._src.trainer.check import Utterance
from covtools._src.trainer.corpus import CorpusFiles, check_corpus
from covtools._src.trainer.normalisation import FrameScaling

WIDTH, DROPOUT, MASKING, RATE, EPOCHS, BATCH_FRAMES, FEWEST_STEPS = (
    256,
    0.2,
    0.1,
    3e-3,
    12,
    1440,
    600,
)
ORDER, BEAM, LEAST_LOG_CHANCE = 6, 16, -7.0
SETTINGS = list(product((0.4, 0.6, 0.8), (0.6, 1.2, 1.8)))
"""The weights of the n-gram, and the bonuses for a letter."""
Examples = list[tuple[Tensor, Tensor]]


class Network(nn.Module):
    """A projection feeds two bidirectional LSTM layers. Output 0 is the blank."""

    def __init__(self, dim: int, num_outputs: int) -> None:
        super().__init__()
        self.projection = nn.Sequential(nn.Linear(dim, WIDTH), nn.LayerNorm(WIDTH), nn.GELU())
        self.lstms = nn.ModuleList(nn.LSTM(WIDTH, WIDTH // 2, bidirectional=True) for _ in range(2))
        self.output = nn.Linear(WIDTH, num_outputs)

    def _dropped(self, values: Tensor, rate: float, *shape: int) -> Tensor:
        kept = (torch.rand(shape or values.shape) >= rate) / (1 - rate) if self.training else 1
        return values * kept

    def forward(self, utterances: list[Tensor]) -> Tensor:
        """Give the log posteriors: (frames, utterances, outputs)."""
        masked = [self._dropped(each, MASKING, each.shape[1]) for each in utterances]
        hidden = self.projection(torch.cat(masked)).split(list(map(len, utterances)))
        hidden = nn.utils.rnn.pad_sequence(hidden)
        hidden = self._dropped(hidden, MASKING, *hidden.shape[:2], 1)
        for lstm in self.lstms:
            hidden = hidden + lstm(self._dropped(hidden, DROPOUT))[0]
        return self.output(self._dropped(hidden, DROPOUT)).log_softmax(2)


def fit(network: Network, examples: Examples, share: float, rate: float) -> None:
    """Train for a share of the usual epochs, on batches of utterances of about one length."""
    lengths = torch.tensor([float(len(frames)) for frames, _ in examples])
    size = max(round(BATCH_FRAMES / lengths.mean().item()), 2)
    steps = math.ceil(len(examples) / size)
    epochs = round(share * max(EPOCHS, FEWEST_STEPS / steps))
    optimiser = torch.optim.AdamW(network.train().parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, epochs * steps, pct_start=0.1)
    for _ in range(epochs):
        groups = (lengths * (1 + 0.1 * torch.rand(len(lengths)))).argsort().split(size)
        for at in torch.randperm(len(groups)):
            frames, letters = zip(*(examples[each] for each in groups[at]), strict=True)
            sizes = list(map(len, frames)), list(map(len, letters))
            scores = network(frames)
            optimiser.zero_grad()
            nn.functional.ctc_loss(
                scores, torch.cat(letters), *sizes, zero_infinity=True
            ).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1)
            optimiser.step()
            schedule.step()
    network.eval()


class Search:
    """A beam search over strings of letters, each with its chance of ending in a blank or not."""

    def __init__(self, letters: list[str], speech: list[Utterance]) -> None:
        sentences = sorted({" ".join(each.sentence) for each in speech})
        model, self.letters = estimate_ngrams(sentences, ORDER, letters[1:]), letters
        self.log_chance = cache(lambda end, unit: math.log(model.probability((*end, unit))))

    def _gain(self, text: str, unit: str) -> float:
        return self.log_chance((START, *text[-ORDER:])[1 - ORDER :], unit)

    def best(self, scores: np.ndarray, weight: float, bonus: float) -> str:
        """Find the best text for an utterance's log posteriors."""
        beam = {"": [0.0, -math.inf]}
        for row in scores:
            found: dict[str, list[float]] = defaultdict(lambda: [-math.inf, -math.inf])
            likely = [(self.letters[at], row[at]) for at in np.flatnonzero(row > LEAST_LOG_CHANCE)]
            for (text, (blank, other)), (letter, score) in product(beam.items(), likely):
                whole, is_repeated = np.logaddexp(blank, other), text[-1:] == letter
                if not letter:
                    found[text][0] = whole + score
                    continue
                score_of_new = score + weight * self._gain(text, letter) + bonus
                ways = [(text + letter, (blank if is_repeated else whole) + score_of_new)]
                for key, total in ways + [(text, other + score)] * is_repeated:
                    found[key][1] = np.logaddexp(found[key][1], total)
            beam = dict(sorted(found.items(), key=lambda each: -max(each[1]))[:BEAM])
        return max(beam, key=lambda text: max(beam[text]) + weight * self._gain(text, END))


def main() -> None:
    """Train and test the control, and compare it with the model in the work folder."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("speech", "system"):
        parser.add_argument(name, help="as for run.py")
    for name in ("train", "work", "test"):
        parser.add_argument(name, type=Path)
    given = parser.parse_args()
    torch.set_num_threads(1), torch.set_flush_denormal(True), torch.manual_seed(0)
    model = read_packed_model(str(given.work / "model.zip"))
    corpus = check_corpus(CorpusFiles(given.train))
    (test, store), start = stored_speech(given.test, model, given.work), time.process_time()
    split, everything = corpus.split, corpus.everything
    sample = (store.frames(each.sound) for each in split.train[::3])
    scaling = FrameScaling.of(sample, model.front_end.frame_shift)
    letters = ["", *sorted({letter for each in everything for letter in " ".join(each.sentence)})]

    def frames_of(speech: list[Utterance]) -> dict[Utterance, Tensor]:
        return {
            each: torch.from_numpy(store.normalised_frames(each.sound, mean, scaling.factors))
            for each, mean, count in scaling.means_of(store, speech)
            if count
        }

    def examples_of(speech: list[Utterance]) -> Examples:
        return [
            (frames, torch.tensor([letters.index(letter) for letter in " ".join(each.sentence)]))
            for each, frames in frames_of(speech).items()
        ]

    @torch.no_grad()
    def errors(speech: list[Utterance], search: Search, settings: list) -> list[Evaluation]:
        scores = {u.segment: network([f])[:, 0].numpy() for u, f in frames_of(speech).items()}
        texts = ({key: search.best(scores[key], *each) for key in scores} for each in settings)
        return [score_transcripts((u.segment for u in speech), t, model.orthography) for t in texts]

    network = Network(len(scaling.factors), len(letters))
    fit(network, examples_of(split.train), 1, RATE)
    trials = errors(split.held_out, Search(letters, split.train), SETTINGS)
    printed, best = min(zip((each.letter_errors.rate for each in trials), SETTINGS, strict=True))
    fit(network, examples_of(everything), 1 / 3, RATE / 2)
    costs = {"again": {"cpu": round(time.process_time() - start)}, "printed": round(printed, 2)}
    (found,) = errors(test, Search(letters, everything), [best])
    difference = evaluated(model, given.test, given.work).compared_with(found).letter_errors
    values = costs | counts_of(found) | {"notes": {"covtools less this": str(difference)}}
    keep(given.speech, f"BiLSTM on {given.system}", values)


if __name__ == "__main__":
    main()
