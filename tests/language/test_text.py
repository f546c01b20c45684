"""Transcripts as people type them."""

import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.language.text import read_typed_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "a.txt").write_bytes("Wó\r\n\r\ntwεrε\r\n".encode(encoding))
    assert read_typed_text(tmp_path / "a.txt") == "Wó twεrε"


def test_a_legacy_encoding_is_refused(tmp_path):
    (tmp_path / "a.txt").write_bytes("one\ncafé".encode("latin-1"))
    with pytest.raises(CovtoolsError, match=r"a\.txt, line 2: this is not UTF-8"):
        read_typed_text(tmp_path / "a.txt")
