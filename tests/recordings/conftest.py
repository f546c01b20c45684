import pytest

from covtools._src.recordings.findings import Findings
from covtools._src.recordings.reading import read_corpus


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def findings():
    return Findings()


@pytest.fixture
def read(findings):
    """Reads places, by default the present folder, and gives the named fields of each segment."""

    def fields(names, *places, tiers=()):
        segments = read_corpus(places or ["."], findings, tiers=tiers)
        return [tuple(getattr(each, name) for name in names.split()) for each in segments]

    return fields
