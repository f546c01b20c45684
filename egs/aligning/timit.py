#!/usr/bin/env python3
"""Measure phone boundaries against those that TIMIT's transcribers placed.

TIMIT is the folder of NLTK's free sample of the corpus, with subfolders such as dr1-fvmh0. Each
word is spelt by the phones that were said, so an aligner's phones pair off with the reference's.
The script writes WORK/corpus and WORK/lexicon.txt, runs `covtools train` on them with its defaults,
and scores the TextGrids that it leaves. It is shown no boundary.
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from praatio import textgrid

RATE = 16000
MERGED = {"ax-h": "ax", "axr": "er", "ix": "ih", "ux": "uw", "hv": "hh", "nx": "n"}
MERGED |= {"eng": "ng", "em": "m", "en": "n", "el": "l"}
RELEASES = {"tcl": ("t", "ch"), "dcl": ("d", "jh"), **{f"{stop}cl": (stop,) for stop in "pkbg"}}
DIALECTS = {"Dialects 1 to 4": "1234", "Dialects 5 to 8": "5678"}
Interval = tuple[float, float, str]


def intervals(path: Path) -> list[Interval]:
    rows = map(str.split, path.read_text().splitlines())
    return [(int(start) / RATE, int(end) / RATE, name) for start, end, name in rows]


def spoken_phones(path: Path) -> list[Interval]:
    """Join a closure, a glottal stop or an epenthetic silence to the phone that follows it."""
    rows, found, pending = intervals(path), [], []
    for (start, end, name), following in zip(rows, [*(r[2] for r in rows[1:]), ""], strict=True):
        pending.append(start)
        if name in ("q", "epi") or following in RELEASES.get(name, ()):
            continue
        if name not in ("h#", "pau"):
            found.append((pending[0], end, name[0] if name in RELEASES else MERGED.get(name, name)))
        pending = []
    return found


def spoken_words(path: Path) -> list[list[Interval]]:
    """Give each phone to the word that it overlaps most."""
    spans, words = intervals(path.with_suffix(".wrd")), {}
    for phone in spoken_phones(path):
        overlaps = [min(end, phone[1]) - max(start, phone[0]) for start, end, _ in spans]
        words.setdefault(np.argmax(overlaps), []).append(phone)
    return list(words.values())


def prepare(timit: Path, work: Path) -> dict[str, list[list[Interval]]]:
    """Write the corpus and the lexicon, and give each recording's reference."""
    reference, lexicon = {}, {}
    for path in sorted(timit.glob("dr*/*.phn")):
        name, words = f"{path.parent.name}-{path.stem}", spoken_words(path)
        said = [[phone for *_, phone in word] for word in words]
        spelt = ["".join(phone.ljust(2, "q") for phone in word) for word in said]
        lexicon |= dict(zip(spelt, map(" ".join, said), strict=True))
        (folder := work / "corpus" / path.parent.name).mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path.with_suffix(".wav"), folder / f"{name}.wav")
        (folder / f"{name}.txt").write_text(" ".join(spelt) + "\n")
        reference[name] = words
    if not reference:
        sys.exit(f"{timit} has no files such as dr1-fvmh0/sa1.phn")
    (work / "lexicon.txt").write_text("".join(f"{w}\t{p}\n" for w, p in sorted(lexicon.items())))
    return reference


def offsets(words: list[list[Interval]], grid: Path | None) -> tuple[np.ndarray, np.ndarray]:
    """Give the errors in seconds of the phones' boundaries, and of the words'.

    Every boundary of a recording that lacks any phone counts as a second off.
    """
    wanted, found = np.array([phone[:2] for word in words for phone in word]), []
    if grid:
        tiers = textgrid.openTextgrid(str(grid), includeEmptyIntervals=False).tiers
        entries = next(tier for tier in tiers if tier.name.endswith("phones")).entries
        found = [each[:2] for each in entries if each.label.lower() not in ("sil", "sp")]
    errors = np.array(found) - wanted if len(found) == len(wanted) else np.ones_like(wanted)
    precedes_pause = np.append(wanted[1:, 0] > wanted[:-1, 1], True)
    lasts = np.cumsum([len(word) for word in words]) - 1
    firsts = np.append(0, lasts[:-1] + 1)
    return (
        np.append(errors[:, 0], errors[precedes_pause, 1]),
        np.append(errors[firsts, 0], errors[lasts, 1]),
    )


def score(reference: dict[str, list[list[Interval]]], folder: Path) -> None:
    grids = {path.stem: path for path in folder.rglob("*.TextGrid")}
    for title, dialects in DIALECTS.items():
        own = [offsets(reference[k], grids.get(k)) for k in reference if k[2] in dialects]
        for kind, errors in zip(("phones", "words"), zip(*own, strict=True), strict=True):
            ms = 1000 * np.abs(np.concatenate(errors))
            print(f"{title}, {len(ms)} boundaries of {kind}: mean distance {ms.mean():.1f} ms")
            for limit in 10, 20, 25:
                count = np.sum(ms <= limit + 0.01)
                print(f"  within {limit} ms: {count} ({count / len(ms):.1%})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("timit", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--score", type=Path, help="only score these TextGrids, of any aligner")
    given = parser.parse_args()
    reference = prepare(given.timit, given.work)
    if not given.score:
        command = ["covtools", "train", "--lexicon=lexicon.txt", "corpus", "trained"]
        subprocess.run([sys.executable, "-m", *command], cwd=given.work, check=True, stdout=2)
    score(reference, given.score or given.work / "trained" / "textgrids")


if __name__ == "__main__":
    main()
