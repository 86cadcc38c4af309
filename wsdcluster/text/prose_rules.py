"""Today's rules for one unit of prose: how it ends, how it starts, and what its tokens are.

They come from the input's language, its parser, and the start of its text. `tokens.py` names the kinds
of ends and starts.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace

import regex

from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.prose import text_start
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text import languages
from wsdcluster.text.first_rules import FirstReadOptions, FirstRules, SecondReadOptions
from wsdcluster.text.languages import (
    CorpusWords,
    Language,
    TreebankStops,
    language_named,
    lower_case,
)
from wsdcluster.text.tokens import (
    DOTTED,
    ELISION,
    ELISION_IN_NO_NAME,
    NOTE_MARK,
    SIMPLE_UNIT,
    SMILEY,
    STOPS,
    End,
    Start,
    TokenRules,
    Traits,
    plain_text,
    token_pattern,
    units_between_entities,
)

SAMPLE_CHARACTERS = 1_000_000  # The start of the text that the rules learn from.

_LIGATURES = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFB00, 0xFB07)}
_PLAIN_LETTERS = _LIGATURES | dict.fromkeys((0x2010, 0x2011), "-")
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_CLOSERS = "\"'”’“»«)\\]"
_BULLETS = "•⁃‣▪●◦"
_NOTES = rf"(?:{NOTE_MARK}|[{_SUPERSCRIPTS}†‡*]|\[[a-z]+$)"
_NAME_ENDINGS = "com|org|net|edu|gov|pdf|docx?|xlsx?|html?|jpe?g|png|txt|csv|zip"
_DOMAIN_OR_FILE = rf"(?<![\w.-])(?:\w[\w-]*+\.)+(?:{_NAME_ENDINGS})(?:\.[a-z]{{2}})?(?![\w-])"
_REPEATED_MARKS = "|".join(f"[{marks}]{{2,}}" for marks in ("!?", *"*=+~$<>"))
_OWN_TOKENS = (
    f"{_DOMAIN_OR_FILE} | {_REPEATED_MARKS} | "
    rf"{DOTTED} | \p{{Lu}}\p{{Ll}}\.\p{{Lu}}\b | {NOTE_MARK} | \p{{L}}{{3,}}(?=[{_SUPERSCRIPTS}]) "
    r"""| \p{Hebrew}+["״]\p{Hebrew}{1,3}\b"""  # Hebrew marks an acronym with a quote.
)
# Versions and stages (v2.1, E13.5), strains (C57BL/6J, BALB/c), genotypes (p53-/-), and Ca2+, C++ or C#.
_TECHNICAL_NAME = r"""(?<![\w'])\p{L}(?:\w|-(?=\w)){0,30}+
    (?: (?<=\d)(?:\.\d\w*+)++ | (?<=\p{Lu}[\w-]*\d\w*)(?:/\d\w*+)++ | (?<=\p{Lu}{3})/\p{Ll}\b
      | [-+\u2212]/[-+\u2212](?!\w) | (?<=\p{Lu}\w*)\+{1,3}+(?!\w) | (?<=\b\p{Lu})\#(?!\w) )
    (?:-\w++)*+"""
_LAST_WORD = regex.compile(rf"(?<![\w.']){DOTTED}$|(?<![\w'])[\w°]+\.$")
_DOTTED = regex.compile(DOTTED)
_FIRST_WORD = re.compile(r"""(["'“‘„«»(\[¿¡*]*)([-–—―]*)["“„«¿¡]*[$£€#@]?(\w+)""")
_ONLY_CLOSERS = re.compile(rf"(?:[”’»)\]]|''|{_NOTES})++|[a-z]+\]")
_ONLY_OPENERS = re.compile(r"""["“‘„«(\[¿¡]+|``|[-–—―]{1,2}""")
_SMILEY = re.compile(SMILEY)
_ITEM = re.compile(rf"[{_BULLETS}]?(\d\d?|[a-z])(?:\.\)?|\))")
_LACKS_A_SPACE = regex.compile(
    r"""((?<!\p{L})\p{L}++|\d{4})[.!?]+["”)]?(?=(\p{Lu}\p{Ll}+|[AI])\b(?![(_]))"""
)
_IS_AN_ADDRESS = re.compile(r"[@/\\=_]|www\.|\.(?:com|org|net|edu|gov)\b", re.IGNORECASE)
_HAS_NO_VOWEL = re.compile("[B-DF-HJ-NP-TV-XZb-df-hj-np-tv-xz][b-df-hj-np-tv-xz]{1,4}")
_INTERJECTIONS = "hm hmm hmmm mm mmm shh pls plz thx btw tv pm km".split()
_AFTER_A_HANGING_HYPHEN = "and or to und oder bis et ou y o en of".split()
_BROKEN_WORD = re.compile(r"[-\xad\u2010] *\n *\w+")  # Its second half is no word.
_SHORT = 4  # Letters.
# Four in five distinct units are an ASCII word among common marks. Few things about the word matter.
_ORDINARY = re.compile(
    r"""([("“‘—]*+)(([A-Za-z]{2,}+)(?:-[A-Za-z]++)*+)((?:['’]s)?(?:[,:;?)"”’'…—]|\.(?!,))*+)"""
)
# Most of the others are such words between marks that never belong to a longer token.
_PLAIN_WORD, _LONE_MARK = "[A-Za-z]{2,}+(?:-[A-Za-z]++)*+", r"""[—–“”‘"(),;?!/\[\]…*]"""
_WORDS_AND_MARKS = re.compile(
    rf"(?!.*www\.){_LONE_MARK}*+(?:{_PLAIN_WORD}(?:'s\b|[.:]?'?(?![\w/]))?{_LONE_MARK}*+)++"
)
_WORD_OR_MARK = re.compile(rf"{_PLAIN_WORD}|'s\b|{_REPEATED_MARKS}|.")
_MAY_DIVIDE = re.compile(r"""&|[.!?]["”)]?\w""")
_LONGEST_UNLISTED_ABBREVIATION = 5
# The marks before and after a word, and whether it is in lower case, in capitals, or starts sentences.
_Shape = tuple[str, str, bool, bool, bool]


def rules_for(
    found: Sequence[Input],
    options: ReadOptions,
    treebank: TreebankStops | None = None,
    learns: bool = True,
) -> TokenRules:
    """`found` must be all the inputs, and not one process's share, so that all learn the same.

    Counting never `learns` from its text, or parts of a corpus would be split otherwise than the whole.
    """
    if isinstance(options, FirstReadOptions):
        return FirstRules()
    start = text_start([x for x in found if x.format.gives == Gives.TEXT], SAMPLE_CHARACTERS)
    cuts_names = isinstance(options, SecondReadOptions)
    return LearnedRules(language_named(options.language), start, treebank, learns, cuts_names)


def case_folding(options: ReadOptions) -> Callable[[str], str]:
    return str.lower if isinstance(options, FirstReadOptions) else lower_case(options.language)


class LearnedRules:
    """For one text, whose language, start and parser have shown what they can."""

    mends_pages = True

    def __init__(
        self,
        language: Language,
        sample: str = "",
        treebank: TreebankStops | None = None,
        learns: bool = True,
        cuts_technical_names: bool = False,
    ):
        """Unless it `learns`, the sample only spells the words that are broken at a line's end."""
        if treebank:
            ordinals = language.has_ordinals or treebank.has_ordinals
            language = replace(
                language, stops=language.stops + treebank.stops, has_ordinals=ordinals
            )
        self._language = language
        learned = CorpusWords.learn(_BROKEN_WORD.sub(" ", sample), language)
        self._spellings = learned.words | language.starters | learned.starters
        learned = learned if learns else CorpusWords()
        self._starters = language.starters | learned.starters
        self._words = learned.words | self._starters
        listed = {*language.abbreviations, *languages.TITLES, *languages.LAST_IN_A_LIST}
        listed |= {word.capitalize() for word in listed if len(word) > 2}
        learned.abbreviations.update(treebank.abbreviations if treebank else ())
        self._abbreviations = listed | (learned.abbreviations - languages.BEFORE_NUMBERS)
        marks = re.escape(f"{STOPS}…。！？{language.stops}")
        self._ending = re.compile(
            rf"([{marks}]+)([{_CLOSERS}]*)(?:{_NOTES}+|(?<=[a-z]{{3}}\.)\d\d?)?$"
        )
        elision = ELISION if language.elides else ELISION_IN_NO_NAME
        technical = [] if cuts_technical_names else [_TECHNICAL_NAME]
        self._pattern = token_pattern(" | ".join([_OWN_TOKENS, elision, *technical]))
        self._may_keep_stop = self._abbreviations | languages.BEFORE_NUMBERS
        self._by_shape: dict[_Shape, tuple[Traits, list[str], list[str]]] = {}

    def plain(self, text: str) -> str:
        """Also without ligatures, with ASCII's hyphen, and with a word that was broken made whole."""
        if "\n" in text or "\v" in text:
            text = re.sub(".\n|\v", "", text)
        if text.isascii() and "&" not in text:
            return text
        return plain_text(text).translate(_PLAIN_LETTERS)

    def units(self, run: str) -> list[tuple[int, str]] | None:
        if run.isalpha() or not _MAY_DIVIDE.search(run):
            return None
        spaced = units_between_entities(run)
        units = [
            (offset + start, text)
            for offset, unit in ([(0, run)] if spaced is None else spaced)
            for start, text in self._cut_after_stop(unit)
        ]
        return None if units == [(0, run)] else units

    def traits_and_tokens(self, unit: str) -> tuple[Traits, list[str]]:
        """An ordinary unit takes its traits, and the tokens around its word, from another of its shape."""
        if not (ordinary := _ORDINARY.fullmatch(unit)):
            return self.traits(unit), self.tokens(unit)
        opening, word, first, marks = ordinary.groups()
        if "." in marks and self._may_be_abbreviated(word):
            return self.traits(unit), self.tokens(unit)
        shape = opening, marks, first[0].islower(), first.isupper(), first.lower() in self._starters
        if shape not in self._by_shape:
            tokens = self.tokens(unit)
            at = tokens.index(word)
            self._by_shape[shape] = self.traits(unit), tokens[:at], tokens[at + 1 :]
        traits, before, after = self._by_shape[shape]
        return traits, [*before, word, *after]

    def _may_be_abbreviated(self, word: str) -> bool:
        last = word.rpartition("-")[2]
        if last in self._may_keep_stop or word in self._may_keep_stop or len(last) == 1:
            return True
        return len(last) <= _LONGEST_UNLISTED_ABBREVIATION and last.lower() not in self._words

    def traits(self, unit: str) -> Traits:
        text = self.plain(unit)
        if text.isalpha():
            return Traits(End.BROKEN_WORD if unit[-1] == "\xad" else End.NONE, self._start_of(text))
        number = 0
        if item := _ITEM.fullmatch(text):
            number = int(item[1]) if item[1].isdecimal() else ord(item[1]) - ord("a") + 101
        end = self._end(text)
        may_keep_stop = end in (End.SHORT_WORD, End.BEFORE_NUMBER, End.ABBREVIATION)
        return Traits(
            end, self._start(text), may_keep_stop or bool(item) or text[:1] == "'", number
        )

    def tokens(self, unit: str, is_first: bool = False, is_last: bool = False) -> list[str]:
        text = self.plain(unit)
        if simple := SIMPLE_UNIT.fullmatch(text):  # Five times as fast.
            tokens = [part for part in simple.groups() if part]
        elif _WORDS_AND_MARKS.fullmatch(text):
            tokens = _WORD_OR_MARK.findall(text)
        else:
            # Letting go of the GIL for each token would take longer than finding it.
            tokens = self._pattern.findall(" " * (not is_first) + text, concurrent=False)
        for at in range(len(tokens) - 1, 0, -1) if "." in tokens else ():
            if tokens[at] == "." and self._keeps_stop(tokens, at, is_first, is_last):
                tokens[at - 1 : at + 1] = [tokens[at - 1] + "."]
        return tokens

    def joined(self, left: str, right: str) -> str | None:
        """A line feed stands after a hyphen that is dropped, and a vertical tab after one that is kept."""
        first = re.search(r"[\w-]*$", self.plain(left).removesuffix("-"))[0].lower()  # type: ignore[index]
        second = re.match(r"[\w-]*", self.plain(right))[0]  # type: ignore[index]
        if not second[:1].isalnum() or second in _AFTER_A_HANGING_HYPHEN:
            return None
        is_compound = left[-1] != "\xad" and first + second.lower() not in self._spellings and (
            (not second[0].islower() and not left[:-1].isupper())
            or "-" in first + second
            or f"{first}-{second}" in self._spellings
            or (min(len(first), len(second)) > 3 and {first, second} <= self._spellings)
        )  # fmt: skip
        return left + ("\v" if is_compound else "\n") + right

    def _cut_after_stop(self, unit: str) -> list[tuple[int, str]]:
        """In two where a space is missing, as in "pier.Most". `String.Format` and addresses stay whole."""
        match = _LACKS_A_SPACE.search(unit)
        if not match or _IS_AN_ADDRESS.search(unit) or "." in unit[: match.start()]:
            return [(0, unit)]
        before, after = match.groups()
        is_sentence = len(before) > 1 and (before.islower() or after.lower() in self._starters)
        if not (is_sentence or before in self._abbreviations) or _DOTTED.fullmatch(unit):
            return [(0, unit)]
        return [(0, unit[: match.end()]), (match.end(), unit[match.end() :])]

    def _start(self, text: str) -> Start:
        if text[:1] in _BULLETS:
            return Start.BULLET if text else Start.OTHER
        if not (match := _FIRST_WORD.match(text)) or _ONLY_CLOSERS.fullmatch(text):
            if _ONLY_CLOSERS.fullmatch(text) or _SMILEY.fullmatch(text):
                return Start.CLOSER
            if text.rstrip(_CLOSERS) == ".":
                return Start.DOT
            return Start.OPENER if _ONLY_OPENERS.fullmatch(text) else Start.OTHER
        opening, dash, word = match.groups()
        start = self._start_of(word)
        if start in (Start.LOWER, Start.LOWER_STARTER, Start.DIGIT) and (dash or opening):
            return Start.OTHER
        is_initial = len(word) == 1 and text[match.end() : match.end() + 1] == "."
        return Start.CAPITAL if is_initial and word.isupper() else start

    def _start_of(self, word: str) -> Start:
        is_starter = word.lower() in self._starters
        if word[0].islower():
            return Start.LOWER_STARTER if is_starter else Start.LOWER
        if word[0].isdigit():
            return Start.DIGIT
        if not word[0].isalpha():
            return Start.OTHER
        if word == "I":
            return Start.PRONOUN_I
        is_acronym = len(word) > 1 and word.isupper()
        return Start.STARTER if is_starter and not is_acronym else Start.CAPITAL

    def _end(self, text: str) -> End:
        if text[-1:] == "-":
            return End.BROKEN_WORD if text[-2:-1].isalnum() else End.NONE
        if text[-1:] == "," or not (ending := self._ending.search(text[-100:])):
            return End.SMILEY if _SMILEY.fullmatch(text) else End.NONE
        marks, closers = ending.groups()
        before = text[-100:][: ending.start()]
        if before.endswith(("[", "(")):  # As in "[...]" and "(!)".
            return End.NONE
        if marks in ("..", "...", "…"):
            return End.ELLIPSIS
        if marks != ".":
            is_name = marks == "!" and before.istitle()
            return End.QUOTED if closers or is_name or marks[-1] in ".…" else End.MARK
        end = self._end_at_stop(before)
        return End.QUOTED if closers and end != End.NONE else end

    def _end_at_stop(self, before: str) -> End:
        if not (match := _LAST_WORD.search(f"{before}.")):
            return End.STOP
        word = match[0][:-1]
        if word in languages.TITLES:
            return End.NONE
        if word in languages.LAST_IN_A_LIST:
            return End.LAST_IN_A_LIST
        if word.isdecimal():
            is_ordinal = self._language.has_ordinals and len(word) < 4 and match.start() == 0
            return End.ABBREVIATION if is_ordinal else End.STOP
        is_initial = len(word) == 1 and word.isupper()
        if is_initial or "." in word or self._is_abbreviation(word):
            return End.ABBREVIATION
        if word in languages.BEFORE_NUMBERS:
            return End.BEFORE_NUMBER
        is_plain = word.isupper() or word.lower() in self._words or match.start() > 1
        has_case = word.lower() != word.upper() and not word[0].isdigit()
        return End.SHORT_WORD if len(word) <= _SHORT and has_case and not is_plain else End.STOP

    def _is_abbreviation(self, word: str) -> bool:
        if word in self._abbreviations:
            return True
        is_known = word.lower() in self._words or word.lower() in _INTERJECTIONS
        return not is_known and bool(_HAS_NO_VOWEL.fullmatch(word))

    def _keeps_stop(self, tokens: list[str], at: int, is_first: bool, is_last: bool) -> bool:
        """Whether the stop at a position belongs to the token before it."""
        word, after = tokens[at - 1], tokens[at + 1 : at + 2]
        if not word[-1].isalnum() or (after and after[0][0].isalnum()):
            return len(word) == 1 and word.isupper()  # As in "J.Smith".
        if word in self._abbreviations or (
            after == [","] and word.isalpha() and len(word) <= _SHORT
        ):
            return True
        if is_last or after:
            return False
        is_item = is_first and bool(_ITEM.fullmatch(f"{word}."))
        return is_item or self._end_at_stop("".join(tokens[:at])) != End.STOP
