"""Print as JSON what run.sh has finished: words and errors by speaker and by condition."""

import json
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from covtools._src.kaldi.textfiles import read_transcripts
from covtools._src.search.wer import count_errors


def grouped(keys: Iterable[str], counts: Iterable[int]) -> dict[str, dict[str, int]]:
    """Add up the counts of utterances, whose names give their speaker, noise and level."""
    speakers, conditions = Counter[str](), Counter[str]()
    for key, count in zip(keys, counts, strict=True):
        speakers[key.partition("_")[0]] += int(count)
        conditions[key.split("-", 2)[2]] += int(count)
    return {"speakers": speakers, "conditions": conditions}


def main() -> None:
    texts = {part: read_transcripts(f"data/{part}/text") for part in ("dev", "test")}
    words = {part: grouped(text, map(len, text.values())) for part, text in texts.items()}
    found: dict[str, dict[str, Any]] = {"words": words}
    for done in sorted(Path("exp").glob("*/decode_*/.done")):
        decode, part = done.parent, done.parent.name.removeprefix("decode_")
        text = texts["dev" if part == "dev" else "test"]
        errors = count_errors(text, read_transcripts(f"{decode}/hyp.txt")).errors
        own = found.setdefault(decode.parent.name, {})
        own["seconds"] = round(sum(map(float, (decode.parent / ".done").read_text().split())))
        own[part] = grouped(text, errors) | {"lm_weight": int((decode / "lmwt").read_text())}
    print("{", ",\n".join(f'"{name}": {json.dumps(own)}' for name, own in found.items()), "}")


if __name__ == "__main__":
    main()
