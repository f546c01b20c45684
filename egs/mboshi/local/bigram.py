"""Print an interpolated Kneser-Ney bigram of a Kaldi text file, in ARPA form."""

import sys

from covtools._src.kaldi.textfiles import read_transcripts
from covtools._src.language.ngrams import estimate_ngrams

if __name__ == "__main__":
    lines = estimate_ngrams(read_transcripts(sys.argv[1]).values(), 2).arpa()
    sys.stdout.buffer.write("".join(f"{line}\n" for line in lines).encode())
