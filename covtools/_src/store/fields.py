"""The pieces that all of our own file formats share."""

import math

import numpy as np
from numpy.typing import NDArray

from covtools._src.acoustic import signature
from covtools._src.acoustic.signature import Signature
from covtools._src.kaldi.matrices import read_field, read_int_vector
from covtools._src.kaldi.reader import MAX_ELEMENTS, Reader
from covtools._src.kaldi.writer import Writer

VERSION = 1


def write_header(writer: Writer, token: str, version: int = VERSION) -> None:
    """Open an object."""
    writer.token(token)
    write_integer(writer, "<Version>", version)


def read_header(reader: Reader, token: str, newest: int = VERSION) -> int:
    """Open an object, refusing a format from a later release. Returns its version."""
    reader.expect(token)
    reader.expect("<Version>")
    version = reader.integer()
    if version > newest:
        reader.fail(
            f"format version {version} is newer than this covtools reads ({newest}); upgrade it"
        )
    if version < 1:
        reader.fail(f"there is no format version {version}")
    return version


def closing(token: str) -> str:
    """The token that ends the object that `token` opens."""
    return "</" + token[1:]


def write_integer(writer: Writer, token: str, value: int) -> None:
    """A named integer."""
    writer.token(token)
    writer.integer(value)
    writer.newline()


def read_integer(reader: Reader, token: str, limit: int = MAX_ELEMENTS) -> int:
    """A named integer from 0 to `limit`."""
    reader.expect(token)
    return reader.count(limit)


def write_real(writer: Writer, token: str, value: float) -> None:
    """A named double."""
    writer.token(token)
    writer.real(value)
    writer.newline()


def read_real(reader: Reader, token: str) -> float:
    """A named finite number."""
    reader.expect(token)
    value = reader.real()
    if not math.isfinite(value):
        reader.fail(f"{token} is not finite")
    return value


def write_array(writer: Writer, token: str, values: NDArray) -> None:
    """A named integer vector, or a vector or matrix in double. A stack is one tall matrix."""
    writer.token(token)
    if np.issubdtype(values.dtype, np.integer):
        writer.int_vector(values.ravel())
    elif values.ndim == 1:
        writer.vector(values, np.float64)
    else:
        writer.matrix(values.reshape(-1, values.shape[-1]), np.float64)


def read_integers(reader: Reader, token: str, *, size: int = -1, below: int) -> NDArray[np.intp]:
    """A named integer vector of `size` (-1: any but 0), with values in ``range(below)``."""
    reader.expect(token)
    values = read_int_vector(reader).astype(np.intp)
    if size not in (-1, len(values)) or not len(values):
        reader.fail(f"{token} has {len(values)} elements, expected {size if size > 0 else 'some'}")
    if values.min() < 0 or values.max() >= below:
        reader.fail(f"{token} holds a value outside 0 to {below - 1}")
    return values


def read_offsets(reader: Reader) -> NDArray[np.intp]:
    """The mixture sizes, as the offset of each pdf's first component, and their total."""
    sizes = read_integers(reader, "<MixtureSizes>", below=MAX_ELEMENTS)
    if sizes.min() < 1:
        reader.fail("a pdf has no components")
    reader.check_size(int(sizes.sum()))
    return np.concatenate([[0], np.cumsum(sizes)])


def read_stack(reader: Reader, token: str, dim: int) -> NDArray[np.float64]:
    """Read square matrices that are stacked as one tall matrix: (K, dim, dim)."""
    stack = read_field(reader, token, -1, dim)
    if not stack.size or len(stack) % dim:
        reader.fail(f"{token} has {len(stack)} rows, which is no multiple of {dim}")
    return stack.reshape(-1, dim, dim)


def read_signature(reader: Reader) -> Signature:
    """The signature of the model that statistics came from."""
    return Signature(read_field(reader, "<ModelSignature>", signature.SIZE))
