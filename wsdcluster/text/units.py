"""What the rules say about each distinct run, as tables by id. This is all the Python that a run meets.

A run has units, and a unit has traits and tokens. A unit whose tokens may differ at the start or the end
of a sentence has three variants, which are units too: as the first, as the last, and as both.

Rules are pure Python, so threads cannot share their work. `RuleWorkers` are processes that can.
"""

import marshal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, compress, pairwise
from queue import SimpleQueue
from typing import IO, Any, NamedTuple

import numpy as np

from wsdcluster.core.arrays import Growing, Place
from wsdcluster.core.vocabulary import Numbering
from wsdcluster.io.encodings import normalized
from wsdcluster.text.languages import language_named
from wsdcluster.text.layout import SOFT_LINE_END
from wsdcluster.text.prose_rules import LearnedRules
from wsdcluster.text.tokens import TokenRules, token_spans

_EDGES = (True, False), (False, True), (True, True)  # Whether a variant is first, and last.
_DEPENDS_ON_POSITION = slice(2, None, 4)  # That byte of each unit's `Traits`.
_BYTES_PER_WORKER = 64 << 20
_LENGTH_BYTES = 8
# The path is the caller's, so that no file in the working folder is imported.
_WORKER = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as m; m.serve(sys.argv[1])"


class Answers(NamedTuple):
    """About some runs. The first units are the runs themselves, then come their parts, then variants.

    Attributes:
        tokens: Those of all the units.
        sizes: [units] how many tokens each has.
        traits: A byte for each of the `Traits`, of each unit but the variants.
        parts: For each run that is not exactly one unit, by its index: its units and their offsets.
    """

    tokens: list[str]
    sizes: list[int]
    traits: bytes
    parts: dict[int, list[tuple[int, str]]]


def answers(rules: TokenRules | None, runs: list[str]) -> Answers:
    if not (rules and runs):
        return _split_at_spaces(runs)
    parts = {
        at: [part for part in own if rules.tokens(part[1])]
        for at, own in enumerate(map(rules.units, runs))
        if own is not None
    }
    units = [*runs, *(text for own in parts.values() for _, text in own)]
    of_each, tokens = zip(*map(rules.traits_and_tokens, units), strict=True)
    traits = bytes(chain.from_iterable(of_each))
    varying = compress(units, traits[_DEPENDS_ON_POSITION])
    tokens += tuple(rules.tokens(unit, *edge) for unit in varying for edge in _EDGES)
    return Answers(list(chain.from_iterable(tokens)), list(map(len, tokens)), traits, parts)


def _split_at_spaces(runs: list[str]) -> Answers:
    """One call normalises them all. Unicode's other spaces divide a run."""
    written = "\n".join(runs)
    if (text := normalized(written)) == written and all(runs):
        return Answers(runs, [1] * len(runs), b"", {})
    words = list(map(str.split, text.split("\n")))
    return Answers(list(chain.from_iterable(words)), list(map(len, words)), b"", {})


class UnitTable:
    """The `Answers` so far, as arrays at one place. Word ids come from `words`, which gains new ones.

    Attributes:
        first_unit, n_units: [runs] the units of each that have tokens.
        first_token, n_tokens: [units] the range of each in `tokens`.
        traits: [units] the four bytes of `Traits`.
        variants: [units] the first of the three, if there are any.
        texts: [units] as they were written.
        has_several: Whether any unit has more than one token.
    """

    def __init__(self, rules: TokenRules | None, words: Numbering, place: Place) -> None:
        self._rules, self._words = rules, words
        self.first_unit, self.n_units, self.first_token, self.n_tokens = (
            Growing(np.int32, place) for _ in range(4)
        )
        self.traits, self.variants, self.tokens = (Growing(np.int32, place) for _ in range(3))
        self.texts: list[str] = []
        self.has_several = False
        self._offsets: dict[int, int] = {}  # Of the units that do not start their runs.
        self._joined: dict[tuple[str, str], int] = {}
        self._spans, self._token_edges = Growing(np.int32, None), Growing(np.int32, None)

    def add_runs(self, runs: list[str], found: Answers) -> None:
        """They must come in the order of their ids."""
        if runs:
            first, sizes = self._add_units(runs, found)
            self.first_unit.extend(first)
            self.n_units.extend(sizes)

    def joined(self, left: int, right: int) -> int:
        """The one unit that these two make of a word broken at a line's end, or -1."""
        assert self._rules
        halves = self.texts[left], self.texts[right]
        if halves not in self._joined:
            whole = self._rules.joined(*halves)
            self._joined[halves] = len(self.texts) if whole else -1
            if whole:
                self._add_units([whole], answers(self._rules, [whole]))
        return self._joined[halves]

    def spans(self) -> tuple[np.ndarray, np.ndarray]:
        """[units, 2] their offsets in their runs, and [tokens, 2] theirs in their units. Only on the host.

        After a broken word's line end, a token's offsets count back from -1, the unit's end.
        """
        done = len(self._spans) // 2
        if texts := self.texts[done:]:
            starts = np.array([self._offsets.get(at, 0) for at in range(done, len(self.texts))])
            self._spans.extend(np.column_stack([starts, starts + list(map(len, texts))]).ravel())
            cuts = [*self.first_token.values[done:].tolist(), len(self.tokens)]
            edges = map(self._edges, texts, pairwise(cuts))
            self._token_edges.extend(np.fromiter(chain.from_iterable(edges), np.int32))
        return self._spans.values.reshape(-1, 2), self._token_edges.values.reshape(-1, 2)

    def _edges(self, unit: str, tokens: tuple[int, int]) -> list[int]:
        if unit.isascii() and unit.isalpha():
            return [0, len(unit)]
        joint = max(unit.find("\n"), unit.find(SOFT_LINE_END))
        words = [self._words.items_[word] for word in self.tokens.values[slice(*tokens)].tolist()]
        spans = token_spans(unit, words, self._rules.plain if self._rules else normalized)
        return [x - len(unit) - 1 if 0 <= joint < x else x for x in chain.from_iterable(spans)]

    def _add_units(self, runs: list[str], found: Answers) -> tuple[np.ndarray, np.ndarray]:
        """Returns [runs] the first unit of each, and how many it has."""
        base, sizes = len(self.texts), np.array(found.sizes, np.int32)
        first_unit, n_units = base + np.arange(len(runs)), sizes[: len(runs)].clip(max=1)
        self.texts += runs
        for at, parts in found.parts.items():
            first_unit[at], n_units[at] = len(self.texts), len(parts)
            for offset, text in parts:
                self._offsets[len(self.texts)] = offset
                self.texts.append(text)
        if self._rules:
            traits = np.frombuffer(found.traits.ljust(4 * len(sizes), b"\0"), np.uint8)
            varying, variants = (
                np.flatnonzero(traits[_DEPENDS_ON_POSITION]),
                np.zeros(len(sizes), np.int32),
            )
            variants[varying] = len(self.texts) + len(_EDGES) * np.arange(len(varying))
            self.texts += [self.texts[base + at] for at in varying.repeat(len(_EDGES)).tolist()]
            self.traits.extend(traits.view("<i4"))
            self.variants.extend(variants)
        self.has_several |= sizes.max() > 1
        self.first_token.extend(len(self.tokens) + sizes.cumsum() - sizes)
        self.n_tokens.extend(sizes)
        self.tokens.extend(self._words.of_mostly_new(found.tokens))
        return first_unit, n_units


class RuleWorkers:
    """Processes with a language's rules that have learned nothing. Any thread may ask for `answers`."""

    def __init__(self, processes: Sequence["subprocess.Popen[bytes]"]) -> None:
        self._idle: SimpleQueue[Any] = SimpleQueue()
        self.bytes_held = _BYTES_PER_WORKER * len(processes)
        for process in processes:
            self._idle.put(process)

    def answers(self, rules: TokenRules | None, runs: list[str]) -> Answers:
        """If a process has died, the work is done here."""
        if rules and runs:
            process = self._idle.get()
            try:
                with suppress(OSError, EOFError):
                    _send(process.stdin, runs)
                    return Answers(*_received(process.stdout))
            finally:
                self._idle.put(process)
        return answers(rules, runs)


@contextmanager
def rule_workers(language: str, count: int) -> Iterator[RuleWorkers | None]:
    """Up to `count` of them, for the length of the block. None if there is none."""
    command, started = [sys.executable, "-c", _WORKER, language, *map(str, sys.path)], []
    with ExitStack() as stack:
        with suppress(OSError):
            for _ in range(count if sys.executable and not hasattr(sys, "frozen") else 0):
                pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
                started.append(subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=nowhere))
                stack.callback(_stop, started[-1])
        yield RuleWorkers(started) if started else None


def serve(language: str) -> None:
    """The work of one of the `RuleWorkers`, until its input is closed."""
    rules = LearnedRules(language_named(language))
    with suppress(EOFError):
        while True:
            _send(sys.stdout.buffer, tuple(answers(rules, _received(sys.stdin.buffer))))


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(OSError), process:  # Leaving the block closes the pipes, and waits.
        pass


def _send(pipe: IO[bytes], value: Any) -> None:
    message = marshal.dumps(value)
    pipe.write(len(message).to_bytes(_LENGTH_BYTES, "little") + message)
    pipe.flush()


def _received(pipe: IO[bytes]) -> Any:
    """A closed pipe raises `EOFError`."""
    return marshal.loads(pipe.read(int.from_bytes(pipe.read(_LENGTH_BYTES), "little")))
