"""The one reader of running text: from inputs of any format to arrays of tokens.

1. Each input is decoded into pieces without their layout, and the pieces are collected into batches.
2. A `RunTable` turns a batch's bytes into run ids. Worker threads do that ahead.
3. A `Splitter` turns those into a `Passage`, in order, so ids do not depend on the thread count.
4. If there are terms, a `TermJoiner` makes each one token.

For tagging and parsing, a passage becomes an `Annotated`. Offsets count the
characters of a document as it was written.
"""

import re
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, chain, groupby, islice
from typing import Any, NamedTuple

import numpy as np

from wsdcluster.core import processes
from wsdcluster.core.arrays import Place
from wsdcluster.core.recipe import Terms
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.threads import MAX_PREFETCH, prefetch_map
from wsdcluster.core.vocabulary import Numbering, Strings
from wsdcluster.io import encodings
from wsdcluster.io.conllu_writer import new_document
from wsdcluster.io.detection import announce, detected
from wsdcluster.io.input_format import Document, Gives, Input, in_pieces
from wsdcluster.io.input_shares import my_lines, my_sentences
from wsdcluster.io.paragraphs import SAMPLE_CHARACTERS, is_wrapped, sample_lines
from wsdcluster.io.prose import splits_prose
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.records import reject
from wsdcluster.io.sources import Inputs
from wsdcluster.text.annotated import Annotated, Written
from wsdcluster.text.first_rules import FirstReadOptions, FirstRules
from wsdcluster.text.languages import Language
from wsdcluster.text.layout import without_layout
from wsdcluster.text.prose_rules import LearnedRules, case_folding, rules_for
from wsdcluster.text.runs import Runs, RunTable
from wsdcluster.text.splitter import FILE_END, Passage, Splitter
from wsdcluster.text.terms import TermJoiner, may_join, sentences_with_terms
from wsdcluster.text.tokens import TokenRules
from wsdcluster.text.units import RuleWorkers, answers
from wsdcluster.text.vocabulary_checks import check_segmented, warn_of_prefixes
from wsdcluster.version import TOKENIZER

BATCH_CHARACTERS = 1 << 22
LONGEST_LINE = 1 << 20  # In characters. A batch may end inside a longer one.
_CHARACTERS_PER_WORD = 5
_PROSE_BATCH_FACTOR = 0.5  # Tokenising takes several times the work and memory for each character.
_MAX_BATCH_DIVISOR = 4  # Batches shrink with the number of processes, up to this factor.
_SENTENCES_PER_PIECE = 2000
RUNS_PER_QUESTION = 4096  # The rules are asked about so many new runs at a time.
_SMALL_FILE = 50_000  # In characters. Of many small files, only the first has its script checked.
# Then a splitter of sentences starts again, so that memory does not grow with the text.
MAX_CACHED_RUNS = MAX_CACHED_WORDS = 300_000
_DOCUMENT_END = f"{FILE_END}\n"
_LINE_START = re.compile(rf"\n(?=[ \t]*[^\s{FILE_END}])")
_PROSE_STOP = re.compile(r"[^\W\d]{5}[.!?] (?=\w)")
_WORD_START = re.compile(rf"\S[ \t]+(?=[^\s{FILE_END}])")
_VISIBLE = re.compile(f"[^\\s{FILE_END}\xad\u200b-\u200f\u2060\ufeff]")

_of_thread = threading.local()

IsWanted = Callable[[object], bool]  # Is asked about each batch in turn.


class Piece(NamedTuple):
    """Some text of an input, without its layout. The other fields are filled if offsets are wanted.

    Attributes:
        written: The same text as it was written.
        offset: Where it starts in its document.
        is_first: Whether nothing visible comes before it there.
    """

    found: Input
    text: str
    written: str = ""
    document: str = ""
    offset: int = 0
    is_first: bool = False

    def cut(self, at: int) -> tuple["Piece", "Piece"]:
        found, text, written, document, offset, is_first = self
        opens = is_first and not _VISIBLE.search(text, 0, at)
        return (
            Piece(found, text[:at], written[:at], document, offset, is_first),
            Piece(found, text[at:], written[at:], document, offset + at, opens),
        )


@dataclass(repr=False)
class TextBatch:
    """Consecutive text with the rules that split it, or else the `given` sentences of annotated files."""

    pieces: list[Piece]
    rules: TokenRules | None = None
    given: Sequence[tuple[Input, Sentence]] = ()

    def __repr__(self) -> str:
        """What it holds, by which a checkpoint knows it."""
        return repr([part[1:] for part in self.pieces or self.given])

    def runs(self, table: RunTable) -> Runs:
        """Split the batch at white space. A token that is too long raises an `InputError`."""
        runs = table.cut([piece.text.encode() for piece in self.pieces])
        if max(map(len, runs.distinct), default=0) > encodings.MAX_TOKEN_LENGTH:
            words = (word for run in runs.distinct for word in encodings.normalized(run).split())
            for word in (word for word in words if len(word) > encodings.MAX_TOKEN_LENGTH):
                reject(encodings.token_too_long(word, *self._file_and_line(word[:100])), None)
        return runs

    def parts(self, spans: Iterable[Sequence[int]]) -> "TextBatch":
        """A batch of only these stretches of its text, each within one document and a line of its own."""
        text, pieces = "".join(piece.text for piece in self.pieces), []
        for start, stop in spans:
            at = self._starts.searchsorted(start, "right") - 1
            found, _, _, document, offset, _ = self.pieces[at]
            line, written = (f"{each[start:stop]}\n" for each in (text, self._written))
            pieces.append(
                Piece(found, line, written, document, offset + start - int(self._starts[at]))
            )
        return TextBatch(pieces, self.rules)

    def written(self) -> Written:
        _, _, _, documents, offsets, is_first = zip(*self.pieces, strict=True)
        return Written(
            self._written, self._starts[:-1], np.array(offsets), documents, np.array(is_first)
        )

    @cached_property
    def _starts(self) -> np.ndarray:
        """[pieces + 1] their offsets in the batch's text."""
        return np.array([0, *accumulate(len(piece.text) for piece in self.pieces)])

    @cached_property
    def _written(self) -> str:
        return "".join(piece.written for piece in self.pieces)

    def _file_and_line(self, word: str) -> tuple[str, int | None]:
        """Where a word occurs, for an error message. The line is known only for plain text."""
        found = next((piece for piece in self.pieces if word in piece.text), self.pieces[0]).found
        line = None
        if found.format.name == "text":
            line = encodings.line_of(word, found.source, found.options.encoding)
        return found.source.name, line


@dataclass
class Reader:
    """Reads inputs in `batches`, and turns those into `passages` or `sentences`.

    Attributes:
        rules: They split prose. Other text is split at white space.
        splits_all: Whether they also split text that looks tokenised.
        with_offsets: Whether tokens lead back to their documents. Then annotated files keep their
            sentences, where otherwise they give only their words.
        with_spans: Whether they at least have their places in their batches.
        warns_of_prefixes: Whether to say so if prepositions stay inside their words.
        needs_spaces: Whether to refuse a script that has none between its words.
        keeps: If given, only the sentences with a word that it accepts are made.
        words: The word ids of its passages. It gains each new word.
        place: Where the arrays of its passages are.
        most_ahead: How many batches threads may be ahead in each step.
        works_ahead: Whether threads also find the sentences, which takes more memory. Then `words` gains
            those of later passages too.
        rule_workers: If given, they apply the rules.
        terms: Each is one token of its passages, and of the sentences of its text.
    """

    rules: TokenRules | None = None
    splits_all: bool = False
    with_offsets: bool = False
    with_spans: bool = False
    warns_of_prefixes: bool = True
    needs_spaces: bool = True
    keeps: Callable[[str], bool] | None = None
    words: Strings = field(default_factory=Strings)
    place: Place = None
    most_ahead: int = MAX_PREFETCH
    works_ahead: bool = False
    rule_workers: RuleWorkers | None = None
    terms: Terms = ()
    _joiner: TermJoiner | None = field(default=None, init=False)
    _splitters: dict[TokenRules | None, Splitter] = field(default_factory=dict, init=False)

    @classmethod
    def for_counting(cls, found: Sequence[Input]) -> "Reader":
        """Its rules do not learn, or parts of a corpus would be split otherwise than the whole."""
        prose = next((each for each in found if _is_raw(each) and splits_prose(each)), None)
        rules = rules_for(prose.all_prose, prose.options, learns=False) if prose else None
        return cls(rules, terms=found[0].terms if found else ())

    def batches(
        self, found: Iterable[Input], words_at_once: int | None = None
    ) -> Iterator[TextBatch]:
        """Batches of about equal length. No word is cut, and no line but a very long one."""

        def how(each: Input) -> tuple[bool, TokenRules | None]:
            is_split = _is_raw(each) and (self.splits_all or splits_prose(each))
            return self.with_offsets and not _is_raw(each), self.rules if is_split else None

        for (keeps_sentences, rules), inputs in groupby(found, how):
            # Several processes on a host together take the working memory of one.
            factor = (_PROSE_BATCH_FACTOR if rules else 1) / min(
                processes.world()[1], _MAX_BATCH_DIVISOR
            )
            size = int(_CHARACTERS_PER_WORD * (words_at_once or 0) or BATCH_CHARACTERS * factor)
            if keeps_sentences:
                yield from _given_batches(inputs, size // _CHARACTERS_PER_WORD)
            else:
                pieces = (piece for each in inputs for piece in self._pieces(each, rules))
                yield from _text_batches(pieces, rules, size, self.terms)

    def passages(self, batches: Iterable[TextBatch]) -> Iterator[Passage]:
        """The tokens of each batch of text. Other threads read ahead."""

        def cut(job: tuple[Splitter, TextBatch]) -> tuple[Splitter, Runs]:
            return job[0], job[1].runs(job[0].table)

        def questions() -> Iterator[tuple[Splitter, list[str], Any]]:
            """New runs, and with a batch's last ones its ids and separators."""
            pending = ((self._splitter(batch.rules), batch) for batch in batches)
            for splitter, runs in prefetch_map(cut, pending, self.place, self.most_ahead):
                ids, new = splitter.numbered(runs)
                *earlier, last = range(0, len(new) or 1, RUNS_PER_QUESTION)
                yield from ((splitter, new[at : at + RUNS_PER_QUESTION], None) for at in earlier)
                yield splitter, new[last:], (ids, runs.separators)

        def answered(question: tuple[Splitter, list[str], Any]) -> tuple[Any, ...]:
            ask = self.rule_workers.answers if self.rule_workers else answers
            return *question, ask(question[0].rules, question[1])

        def jobs() -> Iterator[Callable[[], Passage]]:
            each: Any = prefetch_map if self.rule_workers else map
            for splitter, new, text, found in each(answered, questions()):
                splitter.units.add_runs(new, found)
                if text:
                    yield self._joining(splitter.job(*text, self.with_offsets))

        if self.works_ahead:
            return prefetch_map(lambda job: job(), jobs(), self.place, self.most_ahead)
        return (job() for job in jobs())

    def annotated(self, batch: TextBatch) -> Annotated:
        """The sentences of any batch. Those of a long text do not all have the same `strings`."""
        if len(self.words) > MAX_CACHED_WORDS + len(self.terms):
            self.words, self._splitters, self._joiner = Strings(), {}, None
        if not batch.pieces:
            return Annotated.of([sentence for _, sentence in batch.given], self.words)
        splitter = self._splitter(batch.rules)
        passage = splitter(batch.runs(splitter.table), self.with_offsets or self.with_spans)
        passage = self.joiner().joined(passage) if self.terms else passage
        if self.keeps:
            passage = passage.with_any(self.words.facts(self.keeps, passage.words))
        if len(splitter.table.numbering) > MAX_CACHED_RUNS:
            self._splitters = {}
        written = batch.written() if self.with_offsets else None
        return Annotated.of_words(
            self.words, passage.words, passage.ends, written=written, spans=passage.spans
        )

    def sentences(self, batch: TextBatch) -> list[Sentence]:
        """Those of a batch of text."""
        return self.annotated(batch).sentences if batch.pieces else []

    def joiner(self) -> TermJoiner:
        """It knows all the `words` so far."""
        self._joiner = self._joiner or TermJoiner(self.terms, self.words, self.place)
        return self._joiner.update()

    def _joining(self, job: Callable[[], Passage]) -> Callable[[], Passage]:
        if not self.terms:
            return job
        joiner = self.joiner()
        return lambda: joiner.joined(job())

    def _splitter(self, rules: TokenRules | None) -> Splitter:
        if rules not in self._splitters:
            self._splitters[rules] = Splitter(rules, self.words, self.place)
        return self._splitters[rules]

    def _pieces(self, found: Input, rules: TokenRules | None) -> Iterator[Piece]:
        """This process's part of one input. It warns if the start of the text looks wrong."""
        if not _is_raw(found):
            lines = _joined_lines(sentence.words for sentence in my_sentences(found))
            yield from (Piece(found, text) for text in chain(lines, [_DOCUMENT_END]))
            return
        start, documents = _with_start(found.documents())
        if self.needs_spaces and (found.is_first or len(start) > _SMALL_FILE):
            check_segmented(found, start)
        if rules and self.warns_of_prefixes:
            warn_of_prefixes(found, start)
        joins_lines = found.options.ignore_lines or bool(rules and is_wrapped(sample_lines(start)))
        layout = joins_lines, bool(rules and rules.mends_pages)
        has_records = found.format.documents
        is_long = not has_records and found.source.size > BATCH_CHARACTERS

        def placed(document: Document) -> Iterator[Piece]:
            name, offset, is_first = encodings.without_surrogates(document.name), 0, True
            pieces: Iterable[str] = document.pieces
            pieces = map(encodings.without_surrogates, pieces) if has_records else pieces
            for written, text in without_layout(pieces, *layout, is_long):
                yield Piece(found, text, written, name, offset, is_first)
                offset, is_first = offset + len(text), is_first and not _VISIBLE.search(text)
            yield Piece(found, _DOCUMENT_END, _DOCUMENT_END, name, offset)

        def text_of(document: Document) -> Iterator[str]:
            pieces: Iterable[str]
            pieces = map(encodings.as_decoded, document.pieces) if has_records else document.pieces
            if rules:
                pieces = (text for _, text in without_layout(pieces, *layout, is_long))
            yield from pieces
            yield _DOCUMENT_END if has_records else ""

        if self.with_offsets:
            yield from chain.from_iterable(map(placed, documents))
            return
        texts = chain.from_iterable(map(text_of, documents))
        own = my_lines(found, in_pieces(texts) if has_records else filter(None, texts))
        yield from (Piece(found, text) for text in chain(own, [_DOCUMENT_END]))


def _is_raw(found: Input) -> bool:
    return found.format.gives == Gives.TEXT


def _with_start(documents: Iterable[Document]) -> tuple[str, Iterator[Document]]:
    """The start of the text, to judge its layout by, and all the documents."""
    remaining, seen, start = iter(documents), [], ""
    while len(start) < SAMPLE_CHARACTERS and (document := next(remaining, None)):
        pieces = iter(document.pieces)
        first = next(pieces, "")
        seen.append(Document(document.name, chain([first], pieces)))
        start += encodings.as_decoded(first[:SAMPLE_CHARACTERS]) + "\n\n"
    return start, chain(seen, remaining)


def _joined_lines(sentences: Iterable[Sequence[str]]) -> Iterator[str]:
    """Pieces of text with a sentence on each line. A space within a token becomes an underscore."""
    remaining = iter(sentences)
    while some := list(islice(remaining, _SENTENCES_PER_PIECE)):
        yield "".join(" ".join(word.replace(" ", "_") for word in words) + "\n" for words in some)


def _text_batches(
    text: Iterable[Piece], rules: TokenRules | None, size: int, terms: Terms
) -> Iterator[TextBatch]:
    pieces, length = list[Piece](), 0
    for piece in text:
        while cut := _boundary(piece.text, size - length, bool(rules), terms):
            last, piece = piece.cut(cut)
            yield TextBatch([*pieces, last], rules)
            pieces, length = [], 0
        pieces.append(piece)
        length += len(piece.text)
        if length >= size and piece.text == _DOCUMENT_END:
            yield TextBatch(pieces, rules)
            pieces, length = [], 0
    if any(piece.text.strip(f" \t\n{FILE_END}") for piece in pieces):
        yield TextBatch(pieces, rules)


def in_blocks(
    batches: Iterable[TextBatch], size: Callable[[], int]
) -> Iterator[tuple[TextBatch, int]]:
    """Batches joined up to about `size()` characters, each with their number. They give the same tokens."""
    held: list[TextBatch] = []
    length = 0

    def joined() -> tuple[TextBatch, int]:
        block = (
            TextBatch([piece for batch in held for piece in batch.pieces], held[0].rules),
            len(held),
        )
        held.clear()
        return block

    for batch in batches:
        if held and held[0].rules is not batch.rules:
            yield joined()
        own = sum(len(piece.text) for piece in batch.pieces)
        length = length + own if held else own
        held.append(batch)
        ends_a_sentence = batch.rules and not batch.pieces[-1].text.endswith("\n")
        if length + own > size() or ends_a_sentence:
            yield joined()
    if held:
        yield joined()


def _boundary(text: str, least: int, is_prose: bool, terms: Terms) -> int:
    """The first offset from `least` on at which a batch may start, or 0 if there is none.

    That is at a line, or within a very long one at a sentence, or else at a word, outside any term.
    """
    start = max(0, least - 1)
    found = _LINE_START.search(text, start)
    if not found and len(text) - least > LONGEST_LINE:
        gaps = _WORD_START.finditer(text, start)
        outside = (x for x in gaps if not (terms and may_join(terms, text, x.end())))
        found = (_PROSE_STOP.search(text, start) if is_prose else None) or next(outside, None)
    return found.end() if found else 0


def _given_batches(found: Iterable[Input], words: int) -> Iterator[TextBatch]:
    """The sentences of a batch are annotated alike."""

    def sentences() -> Iterator[tuple[Input, Sentence]]:
        for each in found:
            for number, sentence in enumerate(each.read()):
                if not sentence.document:
                    sentence.document = each.source.name
                    sentence.comments = () if number else [new_document(sentence.document)]
                yield each, sentence

    def style(pair: tuple[Input, Sentence]) -> tuple[bool, bool, bool]:
        return pair[1].nouns_lead, bool(pair[1].rows), bool(pair[1].heads)

    for _, alike in groupby(sentences(), style):
        given, size = [], 0
        for pair in alike:
            given.append(pair)
            if (size := size + len(pair[1].words)) >= words:
                yield TextBatch([], given=given)
                given, size = [], 0
        if given:
            yield TextBatch([], given=given)


def read_sentences(inputs: Inputs, options: ReadOptions) -> Iterator[Sentence]:
    """Detect the inputs' formats, yield their sentences, and at the end log what was read."""
    found = detected(inputs, options)
    yield from sentences_in(found)
    announce(found)


def sentences_in(found: Sequence[Input]) -> Iterator[Sentence]:
    """Sentences with the annotation that their files have, and without offsets."""
    reader = Reader(prose_rules(found), terms=found[0].terms if found else ())

    def of_text(each: Input) -> Iterator[Sentence]:
        unfinished: list[str] = []  # A very long line goes on in the next passage.
        for passage in reader.passages(reader.batches([each])):
            if sentences := passage.sentences(reader.words.items_):
                sentences[0].words[:0] = unfinished
                unfinished = [] if passage.ends[-1] else sentences.pop().words
            yield from sentences

    def of_file(each: Input) -> Iterator[Sentence]:
        sentences = iter(each.read())
        while some := list(islice(sentences, _SENTENCES_PER_PIECE)):
            for sentence in some:
                split_context(sentence, each)
            yield from sentences_with_terms(some, each.terms)

    for each in found:
        require_running_text(each)
        fold = case_folding(each.options)
        for sentence in of_text(each) if _is_raw(each) else of_file(each):
            sentence.document = sentence.document or each.source.name
            if each.options.lowercase:
                sentence.words = list(map(fold, sentence.words))
            yield sentence


def prose_rules(found: Sequence[Input]) -> TokenRules | None:
    """Those that learn from the inputs, or None if none is prose."""
    return rules_for(found, found[0].options) if any(map(splits_prose, found)) else None


def require_running_text(found: Input, needs: str = "this needs running text.") -> None:
    if not found.format.has_words_in_order:
        raise found.error(
            f"holds {found.format.title}, and {needs} If it is text, pass --format text."
        )


def split_context(sentence: Sentence, found: Input) -> None:
    """Tokenise one of Senseval's original contexts, which are raw prose. A word with a sense stays whole."""
    is_raw = found.format.name == "senseval" and not sentence.tags
    if not (is_raw and splits_prose(found)) or isinstance(found.options, FirstReadOptions):
        return
    senses = dict(sentence.senses or {})
    moved: dict[int, str] = {}
    words: list[str] = []
    for has_sense, places in groupby(range(len(sentence.words)), senses.__contains__):
        own = list(places)
        if has_sense:
            moved |= {len(words) + number: senses[at] for number, at in enumerate(own)}
        text = " ".join(sentence.words[own[0] : own[-1] + 1])
        words += text.split() if has_sense else chain.from_iterable(tokenize(text))
    sentence.words, sentence.senses = words, moved


def tokenize(text: str, tokenizer: int = TOKENIZER) -> list[list[str]]:
    """The words of each sentence of a string, by the rules for no language in particular."""
    kept = vars(_of_thread).setdefault("splitters", {})
    if tokenizer not in kept or len(kept[tokenizer][0].table.numbering) > MAX_CACHED_RUNS:
        later = LearnedRules(Language(), cuts_technical_names=tokenizer == 2)
        rules, words = FirstRules() if tokenizer == 1 else later, Numbering()
        kept[tokenizer] = Splitter(rules, words), words.items_, rules.mends_pages
    splitter, spellings, mends_pages = kept[tokenizer]
    parts = without_layout([encodings.as_decoded(text) + "\n"], False, mends_pages)
    passage = splitter(splitter.table.cut([part.encode() for _, part in parts]))
    return [sentence.words for sentence in passage.sentences(spellings)]
