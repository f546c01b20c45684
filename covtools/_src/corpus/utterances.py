"""The loop over utterances: matched with other tables, checked and counted.

The rule is Kaldi's. An utterance that a table lacks, or whose entry is bad, raises `Skip`: it is
named, counted and passed over. Only these are errors: a table that cannot be read on, an entry
that shows its table to be of another kind, dimension or tree, and no usable utterance at all.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import Any, TypeVar

from covtools._src import log
from covtools._src.corpus.labels import LabelReader
from covtools._src.corpus.screening import FeatureCheck, Missing, check_entry
from covtools._src.corpus.speech import Speech
from covtools._src.errors import CovtoolsError, Skip, counted
from covtools._src.kaldi.lookup import open_lookup
from covtools._src.kaldi.matrices import read_matrix
from covtools._src.kaldi.reader import Reader
from covtools._src.kaldi.tables import read_table
from covtools._src.numerics.arrays import Floats
from covtools._src.numerics.parallel import ordered_map

T = TypeVar("T")
Join = Callable[[str], Any]
"""From an utterance's key to something more that it needs. It raises `Skip` if there is none."""

_MOST_NAMED_SKIPS = 10
"""Only so many entries without features are named, since a table may serve every job."""


class Corpus:
    """A feature table, and the tables that are looked up by its keys.

    Iterating gives the usable utterances. Of a repeated key, the first entry counts.

    `dim` is the model's: that of `posterior_feats` if they are given, or else of `feats`.
    """

    def __init__(
        self,
        feats: str,
        posts: Sequence[str] = (),
        label_reader: LabelReader | None = None,
        *,
        dim: int | None = None,
        posterior_feats: str | None = None,
    ) -> None:
        self._feats = feats
        self._posts = posts
        self._label_reader = label_reader
        self._posterior_feats = posterior_feats or None
        self._check_feats = FeatureCheck(feats, None if posterior_feats else dim)
        self._check_scored = FeatureCheck(posterior_feats or "", dim)
        self._seen: set[str] = set()
        self._causes: dict[bool, str] = {}
        """The first cause of a skip, by whether it is only that a table lacks the key."""
        self.done = self.frames = 0
        self.skipped: list[str] = []
        self.quiet = False
        """Set after a first pass, so that later ones do not repeat its warnings."""

    def summary(self) -> str:
        """The last line of a command's log."""
        done, frames = counted(self.done, "utterance"), counted(self.frames, "frame")
        return f"Done {done}, {len(self.skipped)} failed; {frames}"

    def _warn(self, message: str) -> None:
        if not self.quiet:
            log.warning(message)

    def _skip(self, key: str, cause: Skip) -> None:
        self.skipped.append(key)
        self._causes.setdefault(isinstance(cause, Missing), f"{key}: {cause}")
        self._warn(f"skipping {key}: {cause}")

    @contextmanager
    def table(
        self, name: str, parse: Callable[[Reader], T], noun: str = "entry", *, leads: bool = False
    ) -> Iterator[Callable[[str], T]]:
        """Open another table as a `Join`.

        A table `leads` if Kaldi's programs loop over it, as over lattices and graphs: an entry
        without features has then failed. Labels may well cover more speech than a job has.
        """
        keys: list[str] = []
        with open_lookup(name, parse, keys.append) as lookup:

            def find(key: str) -> T:
                if (entry := lookup(key)) is None:
                    raise Missing(f"no {noun} in {name}")
                return entry

            yield find
        spare = [key for key in keys if key not in self._seen]
        if leads:
            for key in spare[:_MOST_NAMED_SKIPS]:
                self._skip(key, Missing(f"no features in {self._feats} for its {noun}"))
            if more := spare[_MOST_NAMED_SKIPS:]:
                self.skipped += more
                self._warn(f"skipping {len(more)} more of {name}, for want of features")
        elif spare and not self.quiet:
            entries = counted(len(spare), "entry", "entries")
            log.info(f"There are no features for {entries} of {name}, such as {spare[0]}")

    def _speech(self, key: str, feats: Floats, finders: list[Join]) -> Speech:
        self._check_feats(key, feats)
        entries = [find(key) for find in finders]
        scored: Any = entries.pop() if self._posterior_feats else None
        if self._posterior_feats:
            check_entry(self._posterior_feats, scored, len(feats))
            self._check_scored(key, scored)
        labels = []
        for table, posterior in zip(self._posts, entries, strict=True):
            check_entry(table, posterior, len(feats))
            assert self._label_reader is not None
            labels.append(self._label_reader.labels(table, key, posterior))
        return Speech(key, feats, tuple(labels), scored)

    def _read(self, joins: Sequence[Join]) -> Iterator[tuple[str, tuple | Skip]]:
        """Each key, with its speech and what the `joins` give, or else with its fault."""
        self.done, self.frames, self.skipped, self._seen, self._causes = 0, 0, [], set(), {}
        with ExitStack() as stack:
            finders: list[Join] = []
            for table in self._posts:
                assert self._label_reader is not None
                finders.append(stack.enter_context(self.table(table, self._label_reader.parser())))
            if self._posterior_feats:
                finders.append(stack.enter_context(self.table(self._posterior_feats, read_matrix)))
            entries = stack.enter_context(closing(read_table(self._feats, read_matrix)))
            advance = stack.enter_context(log.progress_bar("reading", unit=" utterances"))
            for key, feats in entries:
                advance(1)
                if key in self._seen:
                    self._warn(f"{self._feats}: repeated key {key}; only the first counts")
                    continue
                self._seen.add(key)
                try:
                    yield key, (self._speech(key, feats, finders), *(join(key) for join in joins))
                except Skip as cause:
                    yield key, cause
        if self._label_reader is not None and not self.quiet:
            self._label_reader.finish()

    def map(
        self, work: Callable[..., T], *joins: Join, mapper: Callable[..., Iterator] = ordered_map
    ) -> Iterator[tuple[Speech, T]]:
        """Each usable utterance in turn, with ``work(speech, *joined)``.

        The `joins` run in the caller's thread, and `work` in the worker threads. Either may raise
        `Skip`.
        """

        def attempt(entry: tuple[str, tuple | Skip]) -> tuple[str, tuple | Skip]:
            key, found = entry
            try:
                return key, found if isinstance(found, Skip) else (found[0], work(*found))
            except Skip as cause:
                return key, cause

        with closing(self._read(joins)) as entries:  # type: ignore[type-var]
            for key, outcome in mapper(attempt, entries):
                if isinstance(outcome, Skip):
                    self._skip(key, outcome)
                    continue
                self.done += 1
                self.frames += len(outcome[0].feats)
                yield outcome
        if not self.done:
            cause = "the table is empty"
            if self.skipped:
                cause = f"all {len(self.skipped)} were skipped ({min(self._causes.items())[1]})"
            raise CovtoolsError(f"{self._feats}: no usable utterance: {cause}")

    def join(self, join: Callable[[str], T]) -> Iterator[tuple[Speech, T]]:
        """Each usable utterance with what `join` gives for it, without any threads."""
        return self.map(lambda _, joined: joined, join, mapper=map)

    def __iter__(self) -> Iterator[Speech]:
        return (speech for speech, _ in self.join(str))
