"""The file format of statistics that hold the totals alone."""

from covtools._src.acoustic.statistics import P, PlainStats
from covtools._src.kaldi.matrices import read_field
from covtools._src.kaldi.reader import Reader
from covtools._src.kaldi.writer import Writer
from covtools._src.numerics.arrays import packed_size
from covtools._src.store import fields


def write_stats(writer: Writer, stats: PlainStats, token: str) -> None:
    """Write statistics under their kind's token."""
    fields.write_header(writer, token)
    fields.write_array(writer, "<ModelSignature>", stats.signature.values)
    fields.write_real(writer, "<LogLikelihood>", stats.log_likelihood)
    fields.write_array(writer, "<Counts>", stats.counts)
    fields.write_array(writer, "<Sums>", stats.sums)
    fields.write_array(writer, "<Scatters>", stats.scatters)
    writer.line(fields.closing(token))


def read_stats(reader: Reader, cls: type[P], token: str) -> P:
    """Read what `write_stats` writes."""
    fields.read_header(reader, token)
    signature = fields.read_signature(reader)
    log_likelihood = fields.read_real(reader, "<LogLikelihood>")
    counts = read_field(reader, "<Counts>", -1)
    sums = read_field(reader, "<Sums>", len(counts), -1)
    scatters = read_field(reader, "<Scatters>", -1, packed_size(sums.shape[1]))
    reader.expect(fields.closing(token))
    if not sums.size or not scatters.size:
        reader.fail("the statistics have no components")
    return cls(signature, log_likelihood, counts, sums, scatters)
