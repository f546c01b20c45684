"""Print RESULTS from counts.json."""

import json
from pathlib import Path

COUNTS = Path(__file__).with_name("counts.json")


def keep(speech: str, system: str, values: dict) -> None:
    counts = json.loads(COUNTS.read_bytes()) if COUNTS.exists() else {}
    counts.setdefault(speech, {}).setdefault(system, {}).update(values)
    COUNTS.write_text(json.dumps(counts))
