"""Lay out AN4 as two folders with a subfolder for each speaker, and write its lexicon."""

import argparse
import re
from pathlib import Path


def main() -> None:
    """OH becomes O, since the two sound alike."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("folder", type=Path, help="gets train, test and lexicon.txt")
    given = parser.parse_args()
    for part in ("train", "test"):
        text = (given.corpus / f"etc/an4_{part}.transcription").read_text()
        sentences = {key: line for line, key in re.findall(r"(.*) \((\S+)\)", text)}
        for name in (given.corpus / f"etc/an4_{part}.fileids").read_text().split():
            (source,) = given.corpus.resolve().glob(f"wav/{name}.*")
            path = given.folder / part / source.parent.name / source.name
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.is_symlink():
                path.symlink_to(source)
            words = [word for word in sentences[source.stem].split() if word[0] != "<"]
            path.with_suffix(".txt").write_text(re.sub(r"\bOH\b", "O", " ".join(words)) + "\n")
    entries = re.sub(r"\(\d\)", "", (given.corpus / "etc/an4.dic").read_text())
    (given.folder / "lexicon.txt").write_text(re.sub(r"(?m)^OH\s.*\n", "", entries))


if __name__ == "__main__":
    main()
