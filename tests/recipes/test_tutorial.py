"""The lines of docs/first-recipe.md. Only MMI is left out, which test_best.py runs."""

import re

from tests.helpers import ROOT

SET_UP = """
mkdir -p tutorial/{data,exp}
subset_data data/test tutorial/data/dev 'rank <= 2 && nth <= 8'
cd tutorial
cp ../path.sh .
ln -s ../demo/conf conf && ln -s ../demo/recording/digits.flac talk.flac
cp -R ../lang data/lang && cp -R ../data/tiny data/train
sed -i 's| data/| ../data/|' data/*/*.scp
cp -R ../exp/tiny_sat exp/sat && cp -R exp/sat exp/sat_ali
../recipes/decode.sh --nj 1 --skip-scoring true ../exp/base/graph data/dev exp/sat/decode_dev
"""


def test_the_tutorial_leads_from_sat_to_a_transcript(recipe, tiny_sat):
    page = (ROOT / "docs" / "first-recipe.md").read_text(encoding="utf-8")
    lines = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    said = recipe.run(SET_UP + lines.replace("train_best.sh", "train_best.sh --mmi false"))
    assert re.search(r"\[.*\] +exp/best/decode_dev/hyp.txt$", said, re.MULTILINE)
    assert "exp/best" in recipe.bytes("tutorial/report.html").decode()
    name, *heard = said.splitlines()[-1].split()
    spoken = recipe.bytes("demo/test/text").decode().splitlines()[0].split()[1:]
    assert name == "talk" and len(set(heard) & set(spoken)) >= len(set(spoken)) - 2
