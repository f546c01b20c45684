"""Reading TextGrids that another library wrote, whole or damaged."""

import pytest

from covtools._src.trainer.textgrid import read_interval_tiers

textgrid = pytest.importorskip("praatio.textgrid")

SPEECH = [(6.25e-05, 1.0, 'item [laughs] "so" = 3 !'), (2.0, 3.5, "wa bó"), (3.5, 4.0, "má")]


@pytest.fixture(params=["long_textgrid", "short_textgrid"])
def path(request, tmp_path):
    grid = textgrid.Textgrid()
    grid.addTier(textgrid.PointTier("tones", [(0.5, "H"), (0.7, "L")], 0, 4))
    grid.addTier(textgrid.IntervalTier("tx 1", SPEECH, 0, 4))
    grid.save(str(tmp_path / "a.TextGrid"), request.param, True)
    return tmp_path / "a.TextGrid"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_interval_with_text_is_read(path, encoding):
    path.write_text(path.read_text("utf-8").rstrip(), encoding, newline="\r\n")
    assert read_interval_tiers(path) == [("tx 1", SPEECH)]


def test_a_file_cut_at_any_line_is_refused(path):
    lines = path.read_text("utf-8").rstrip().splitlines()
    for count in range(7, len(lines)):
        path.write_text("\n".join(lines[:count]), "utf-8")
        with pytest.raises(ValueError, match="it ends within"):
            read_interval_tiers(path)


def test_an_interval_beyond_the_stated_number_is_refused(path):
    path.write_text(path.read_text("utf-8") + '4\n5\n"more"\n', "utf-8")
    with pytest.raises(ValueError, match="more follows entry 5 of the tier 'tx 1'"):
        read_interval_tiers(path)
