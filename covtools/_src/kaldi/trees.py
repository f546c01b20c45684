"""Kaldi's phonetic decision tree, which gives the pdf of an HMM state in its context."""

from dataclasses import dataclass
from typing import Any

from covtools._src.kaldi.matrices import read_int_vector
from covtools._src.kaldi.reader import Reader, shown
from covtools._src.kaldi.transitions import MAX_ID

_PDF_CLASS = -1
"""The key by which a node asks for the state's pdf-class. Other keys are places in the context."""
_LONGEST_CONTEXT = 9


@dataclass(frozen=True)
class PhoneticTree:
    """A node is a pdf, None, ``(key, children)``, or ``(key, values, if among them, if not)``."""

    width: int
    centre: int
    root: Any

    def pdf(self, context: tuple[int, ...], pdf_class: int) -> int | None:
        """Find the pdf for `width` phones, with 0 beyond an utterance's ends. There may be none."""
        node = self.root
        while isinstance(node, tuple):
            value = pdf_class if node[0] == _PDF_CLASS else context[node[0]]
            if len(node) == 2:
                node = node[1][value] if 0 <= value < len(node[1]) else None
            else:
                node = node[2] if value in node[1] else node[3]
        return node


def _table_size(reader: Reader) -> int:
    """Read an unsigned integer, which Kaldi's binary form marks with a negative size."""
    if not reader.binary:
        return reader.count(MAX_ID)
    return int.from_bytes(reader.read(5)[1:], "little")


def _node(reader: Reader, width: int) -> Any:
    kind = reader.token()
    if kind == "NULL":
        return None
    if kind == "CE":
        return reader.integer()
    if kind not in ("SE", "TE") or not _PDF_CLASS <= (key := reader.integer()) < width:
        reader.fail(f"expected a node of a tree, found {shown(kind)} or a key out of range")
    if kind == "TE":
        size = _table_size(reader)
        reader.expect("(")
        children = [_node(reader, width) for _ in range(size)]
        reader.expect(")")
        return key, children
    values = frozenset(read_int_vector(reader).tolist())
    reader.expect("{")
    yes, no = _node(reader, width), _node(reader, width)
    reader.expect("}")
    return key, values, yes, no


def parse_tree(reader: Reader) -> PhoneticTree:
    """Read a ``tree`` file, binary or text."""
    reader.expect("ContextDependency")
    width, centre = reader.integer(), reader.integer()
    if not 0 <= centre < width <= _LONGEST_CONTEXT:
        reader.fail(f"a context of {width} phones cannot have its centre at {centre}")
    reader.expect("ToPdf")
    try:
        return PhoneticTree(width, centre, _node(reader, width))
    except RecursionError:
        reader.fail("the tree is too deep")
