"""Train a small BiLSTM with CTC on an encoder's frames, or write its scores for Kaldi's search.

Output k of the network is phone k + 1 of phones.txt. The first phone, silence, is the blank.
"""

import argparse
import copy
import json
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import kaldialign
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import pad_sequence

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.table_writer import MatrixTableWriter
from covtools._src.kaldi.tables import read_table
from covtools._src.kaldi.textfiles import read_pairs, read_symbols, read_transcripts

SCORE_SCALE = 10
"""Scores are multiplied by this, so that whole LM weights are fine enough, as for Kaldi's chain."""


@dataclass(frozen=True)
class Settings:
    """Each of these is an option of ``train``."""

    layers: str = "4"
    stride: int = 2
    """Frames that are joined into one step of the LSTM."""
    hidden: int = 128
    dropout: float = 0.2
    masking: float = 0.1
    """The fraction of an utterance's dimensions that is zeroed, and of its steps."""
    rate: float = 3e-3
    """The learning rate rises to this over a tenth of the updates, and falls as a cosine."""
    weight_decay: float = 0.05
    epochs: int = 15
    batch: int = 8
    seed: int = 0


class Network(nn.Module):
    """A projection feeds two bidirectional LSTM layers."""

    def __init__(self, dim: int, num_outputs: int, settings: Settings) -> None:
        super().__init__()
        self.settings = settings
        width = 2 * settings.hidden
        self.register_buffer("scale", torch.ones(dim))
        self.register_buffer("log_priors", torch.zeros(num_outputs))
        self.projection = nn.Sequential(
            nn.Linear(dim * settings.stride, width), nn.LayerNorm(width), nn.GELU()
        )
        self.lstms = nn.ModuleList(
            nn.LSTM(width, settings.hidden, bidirectional=True) for _ in range(2)
        )
        self.output = nn.Linear(width, num_outputs)

    def _dropped(self, hidden: Tensor) -> Tensor:
        rate = self.settings.dropout  # as nn.Dropout, which takes far longer on a CPU
        return (
            hidden * ((torch.rand_like(hidden) >= rate) / (1 - rate)) if self.training else hidden
        )

    def forward(self, utterances: list[Tensor]) -> tuple[Tensor, list[int]]:
        """Give (steps, utterances, outputs) log-posteriors, and each utterance's steps."""
        stride, masking = self.settings.stride, self.settings.masking * self.training
        steps = []
        for frames in utterances:
            first = int(torch.randint(stride, ())) if self.training else 0
            kept = (torch.rand_like(self.scale) >= masking) / (1 - masking)
            count = (len(frames) - first) // stride
            scaled = frames[first : first + count * stride] * (self.scale * kept)
            steps.append(scaled.view(count, -1))
        lengths = list(map(len, steps))
        hidden = pad_sequence(self.projection(torch.cat(steps)).split(lengths))
        hidden = hidden * (torch.rand(*hidden.shape[:2], 1) >= masking)
        for lstm in self.lstms:
            hidden = hidden + lstm(self._dropped(hidden))[0]
        return self.output(self._dropped(hidden)).log_softmax(2), lengths


def read_frames(data: Path, layers: str) -> Iterator[tuple[str, Tensor]]:
    """Read some layers of a data directory's features, less their speaker's mean."""
    front_end = json.loads((data / "front_end.json").read_text())
    wanted, held = [int(each) for each in layers.split(",")], front_end["layers"]
    if not set(wanted) <= set(held):
        raise CovtoolsError(f"{data} has the layers {held}, not {wanted}")
    columns = np.arange(len(held) * front_end["layer_dim"]).reshape(len(held), -1)
    columns = columns[[held.index(layer) for layer in wanted]].ravel()
    stats = read_table(f"scp:{data}/cmvn.scp")
    means = {name: (each[0, columns] / each[0, -1]).astype(np.float32) for name, each in stats}
    speakers = read_pairs(str(data / "utt2spk"))
    for key, frames in read_table(f"scp:{data}/feats.scp"):
        yield key, torch.from_numpy(frames.take(columns, 1) - means[speakers[key]])


def read_examples(data: Path, layers: str, outputs: dict[str, int]) -> list[tuple[Tensor, Tensor]]:
    """Pair each utterance's frames with its letters."""
    text = read_transcripts(str(data / "text"))
    return [
        (frames, torch.tensor([outputs[letter] for letter in "".join(text[key])]))
        for key, frames in read_frames(data, layers)
    ]


@torch.no_grad()
def evaluate(network: Network, examples: list[tuple[Tensor, Tensor]]) -> float:
    """Measure the best path's letter errors in per cent, without a language model."""
    errors = 0
    for frames, letters in examples:
        path = network([frames])[0][:, 0].argmax(1).unique_consecutive()
        errors += kaldialign.edit_distance(letters.tolist(), path[path > 0].tolist())["total"]
    return 100 * errors / sum(len(letters) for _, letters in examples)


def batches(examples: list[tuple[Tensor, Tensor]], size: int) -> Iterator[tuple[tuple, tuple]]:
    """Group utterances of about one length, differently each time."""
    lengths = torch.tensor([len(frames) for frames, _ in examples])
    groups = (lengths * (1 + 0.1 * torch.rand(len(lengths)))).argsort().split(size)
    for number in torch.randperm(len(groups)):
        yield tuple(zip(*(examples[at] for at in groups[number]), strict=True))


def train(data: Path, dev_data: Path, lang: Path, model: Path, settings: Settings) -> None:
    """Train, and keep the epoch of the second half with the fewest errors on dev."""
    torch.manual_seed(settings.seed)
    phones = read_symbols(str(lang / "phones.txt")).items()
    outputs = {name: number - 1 for number, name in phones if number and name[0] != "#"}
    examples, dev = (read_examples(each, settings.layers, outputs) for each in (data, dev_data))
    network = Network(examples[0][0].shape[1], len(outputs), settings)
    squares = sum(frames.square().sum(0) for frames, _ in examples)
    network.scale = (squares / sum(len(frames) for frames, _ in examples)).rsqrt()
    optimiser = torch.optim.AdamW(
        network.parameters(), weight_decay=settings.weight_decay, fused=True
    )
    updates = settings.epochs * -(-len(examples) // settings.batch)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, settings.rate, updates, pct_start=0.1)
    candidates = []
    for epoch in range(1, settings.epochs + 1):
        network.train()
        total, occupancy = 0.0, torch.zeros(len(outputs))
        for frames, letters in batches(examples, settings.batch):
            scores, lengths = network(frames)
            loss = nn.functional.ctc_loss(
                scores, torch.cat(letters), lengths, list(map(len, letters)), zero_infinity=True
            )
            optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1)
            optimiser.step()
            schedule.step()
            total += loss.item() * len(frames) / len(examples)
            occupancy += scores.detach().exp().sum((0, 1))
        network.log_priors = (occupancy / occupancy.sum()).clamp(min=1e-4).log()
        line = f"epoch {epoch}: loss {total:.3f}"
        if 2 * epoch > settings.epochs:
            errors = evaluate(network.eval(), dev)
            candidates.append((errors, epoch, copy.deepcopy(network.state_dict())))
            line += f", dev's letter errors {errors:.2f}"
        print(f"{line}, {time.process_time():.0f} CPU seconds so far", flush=True)
    errors, epoch, weights = min(candidates)
    print(f"kept epoch {epoch}, with {errors:.2f}")
    arrays = {name: each.numpy() for name, each in weights.items()}
    np.savez(model, settings=json.dumps(asdict(settings)), **arrays)


@torch.no_grad()
def write_scores(model: Path, data: Path, wspecifier: str, prior_scale: float) -> None:
    """Write log-posteriors, less `prior_scale` times the log-priors, which penalises the blank."""
    arrays = dict(np.load(model))
    settings = Settings(**json.loads(arrays.pop("settings").item()))
    network = Network(len(arrays["scale"]), len(arrays["log_priors"]), settings).eval()
    network.load_state_dict({name: torch.from_numpy(each) for name, each in arrays.items()})
    with Outputs() as outputs:
        writer = MatrixTableWriter(wspecifier, outputs)
        for key, frames in read_frames(data, settings.layers):
            scores = network([frames])[0][:, 0] - prior_scale * network.log_priors
            writer.write(key, SCORE_SCALE * scores.numpy())


def main() -> None:
    """Read the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    training, scoring = commands.add_parser("train"), commands.add_parser("scores")
    for field in fields(Settings):
        option = f"--{field.name.replace('_', '-')}"
        training.add_argument(option, type=field.type, default=field.default)
    for name in ("data", "dev", "lang", "model"):
        training.add_argument(name, type=Path)
    scoring.add_argument("--prior-scale", type=float, default=0.0)
    for name, kind in ("model", Path), ("data", Path), ("wspecifier", str):
        scoring.add_argument(name, type=kind)
    given = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        if given.command == "train":
            settings = Settings(*(getattr(given, field.name) for field in fields(Settings)))
            train(given.data, given.dev, given.lang, given.model, settings)
        else:
            write_scores(given.model, given.data, given.wspecifier, given.prior_scale)
    except (CovtoolsError, OSError) as error:
        sys.exit(f"ERROR (ctc.py) {error}")


if __name__ == "__main__":
    main()
