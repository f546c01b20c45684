"""Print a lexicon whose phones are letters, for the words of some Kaldi text files."""

import sys

from covtools._src.kaldi.textfiles import read_keyed_lines

if __name__ == "__main__":
    lines = (line for path in sys.argv[1:] for line in read_keyed_lines(path).values())
    spelt = (f"{word}\t{' '.join(word)}\n" for word in sorted({w for line in lines for w in line}))
    sys.stdout.buffer.write("".join(spelt).encode())
