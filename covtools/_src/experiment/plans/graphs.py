"""Decoding graphs: that of ``make_graph.sh``, and the one for denominator lattices."""

import math
from collections import Counter
from pathlib import Path

from covtools._src.errors import CovtoolsError
from covtools._src.experiment.plans.plan import Plan
from covtools._src.experiment.record import Input
from covtools._src.system.directory import ModelDirectory
from covtools._src.system.files import WORD_START, encoded, fingerprint, need, word_start_of


def unigram_grammar(transcripts: bytes) -> bytes:
    """A one-state FST, as text, with the frequencies of the word ids in lines of ``key ids``."""
    lines = [line.split()[1:] for line in transcripts.splitlines()]
    counts = Counter(int(word) for line in lines for word in line)
    total = counts.total() + len(lines)  # the end of a sentence counts too
    arcs = [f"0 0 {word} {word} {math.log(total / n)}" for word, n in sorted(counts.items())]
    return encoded([*arcs, f"0 {math.log(total / len(lines))}"])


def use_graph_inputs(plan: Plan, lang: Path, system: ModelDirectory) -> None:
    """Set ``context_width`` and ``central_position`` for the function ``compile_hclg``."""
    need(lang / "L_disambig.fst")
    plan.variables["context_width"], plan.variables["central_position"] = system.context
    plan.variables["num_pdfs"] = system.transitions.num_pdfs


def plan_graph(plan: Plan) -> None:
    """``<lang> <src-dir> <graph-dir>``. Sets ``srcdir``, and all of `use_graph_inputs`."""
    lang, folder, _ = plan.settings.arguments
    system = ModelDirectory(folder)
    plan.use_lexicon(lang, system)
    plan.use_file("grammar", lang / "G.fst", lang / "L_disambig.fst")
    if (lang / "phones" / "nonterm_phones_offset.int").is_file():
        raise CovtoolsError(f"{lang} has nonterminal symbols; use Kaldi's utils/mkgraph.sh")
    use_graph_inputs(plan, lang, system)
    if word_start := word_start_of(lang):
        plan.inputs["word_start"] = Input(str(lang / WORD_START), fingerprint(word_start.encode()))
    plan.variables["srcdir"] = folder
    plan.takes_stage = False
