"""Print each utterance's speech frames, and how many of them a system gives to the aligned pdf.

A frame goes to the pdf with the highest likelihood times prior. Run from a recipe's directory.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

import covtools
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.matrices import read_vector
from covtools._src.system.directory import ModelDirectory


def main() -> None:
    """One line for each aligned utterance: its key, its frames, and those that are right."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("data", "alignments", "system"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    system = ModelDirectory(arguments.system)
    transitions = system.transitions
    silence = Path("data/lang/phones/silence.int").read_text().split()
    is_speech = ~np.isin(transitions.phone_of_id, list(map(int, silence)))
    priors = np.log(read_object(str(system.folder / "final.occs"), read_vector) + 1)
    alignments = dict(covtools.read_alignments(f"ark:gunzip -c {arguments.alignments}/ali.*.gz |"))
    features = system.features.pipeline(system.folder, str(arguments.data), None)
    scorer = f"{sys.executable} -m covtools compute-loglikes {system.model} ark:- ark:-"
    for key, scores in covtools.read_matrices(f"ark:{features} | {scorer} |"):
        if (ids := alignments.get(key)) is not None:
            right = (scores + priors.astype(scores.dtype)).argmax(axis=1) == transitions.pdf_of_id[
                ids
            ]
            print(key, is_speech[ids].sum(), right[is_speech[ids]].sum())


if __name__ == "__main__":
    main()
