"""What the rules for prose know of a language, and what they learn from a text or a treebank.

An abbreviation is a short word that nearly always has a stop, by the test of Kiss and Strunk (2006).
A starter is a word whose capital nearly always comes from opening a sentence.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from wsdcluster.core.sentence import Sentence, is_punctuation
from wsdcluster.core.storage import NumpyStorable


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These stand before what they belong to, so they end no sentence.
TITLES = _words("Mr Mrs Ms Dr Prof Sra Mme Mlle Messrs vs e.g i.e cf viz")
LAST_IN_A_LIST = _words("etc usw")
# Ordinary words too, so their stop is their own only before a number.
BEFORE_NUMBERS = _words(
    "No no N° Nº Nos Art art Fig fig Figs Tab Sec sec Mar Sat Sun Wed Ex Ch Op Para"
)
# English, for text in any language. A word in lower case also counts with a capital.
_ABBREVIATIONS = _words(
    "Gov Sen Sens Rep Reps Pres Gen Col Capt Maj Adm Rev Hon Fr St Ste Mt Ft Jr Sr Supt Insp Det "
    "Inc Corp Co co Ltd Bros Assn Dept dept Univ Ave Blvd st Jan Feb Apr Jun Jul Aug Sep Sept Oct Nov Dec "
    "Mon Tue Tues Thu Thur Thurs Fri Calif Fla Ala Ariz Colo Conn Ga Ind Kan Ky La Md Mich Minn Mo Neb Nev "
    "Okla Pa Tenn Tex Va Vt Wis Wyo approx incl excl esp est al ca pp vol eds ibid resp misc ext tel v"
)
_STARTERS = _words(
    "the a an this that these those it he she we they you i there here his her its our their my your "
    "what who why how when where which but and or so yet if as in on at for with after before while "
    "although because however then now some many most all no not do does did is are was were can could "
    "would should please thanks thank let mr mrs"
)
_WORD_AND_STOP = re.compile(r"[(\[\"“‘«]*([^\W\d_]+(?:-[^\W\d_]+)*)(\.?)[,;:!?)\]\"”’»]*")
_MIN_COUNT = 3
_MAX_LENGTH = 7  # Of an abbreviation.
_MIN_SHARE_WITH_STOP = 0.9
_MIN_SCORE = 0.3  # Kiss and Strunk's threshold.
_MAX_SHARE_BEFORE_STARTERS = 0.34
_MIN_SHARE_OPENING = 0.7  # Of a starter's occurrences with a capital.
_MIN_SHARE_FINAL = 0.8  # Of the occurrences of a mark that ends sentences.


@dataclass(frozen=True)
class Language:
    """The default is for a language that is not listed.

    Attributes:
        abbreviations: Without their final stop.
        starters: In lower case, the words that often open a sentence and are no names.
        stops: Marks that end a sentence, beside those of all languages.
        has_ordinals: Whether "3." means "third".
        elides: Whether "L'Europe" is two words. Elsewhere it may be a name, as "D'Amato" is.
        tied_pronouns: Those that a hyphen ties to their verb, as in "vient-il".
    """

    abbreviations: frozenset[str] = _ABBREVIATIONS
    starters: frozenset[str] = _STARTERS
    stops: str = ""
    has_ordinals: bool = False
    elides: bool = False
    tied_pronouns: frozenset[str] = frozenset()


def _with(abbreviations: str, starters: str, **traits: Any) -> Language:
    common = frozenset(
        word for word in _ABBREVIATIONS if word not in ("est", "al", "La", "ca", "Mon")
    )
    return Language(common | _words(abbreviations), _words(starters), "", **traits)


_LANGUAGES = {
    "de": _with(
        "Mio Mrd Nr Hr Abs Tel bzw ca evtl ggf inkl sog vgl geb gest z u d Dipl Ing Str",
        "der die das den dem ein eine er sie es wir ich ihr man dann danach aber und doch im in am auf",
        has_ordinals=True,
    ),
    "fr": _with(
        "M MM av bd env éd chap",
        "le la les un une il elle ils elles nous vous je on ce mais et en",
        elides=True,
        tied_pronouns=_words(
            "je tu il elle on nous vous ils elles ce moi toi le la les lui leur y en"
        ),
    ),
    "it": _with(
        "Sig Dott Avv Ing ecc pag", "il lo la i gli le un una ma e non questo", elides=True
    ),
    "ca": _with("núm pàg", "el la els les un una però i no", elides=True),
    "es": _with("Dra Ud Uds Avda pág núm EE UU", "el la los las un una pero y en no se es por"),
    "pt": _with("Dra Av pág", "o a os as um uma mas e em não ele ela"),
    "nl": _with("dhr mevr bijv blz ca", "de het een hij zij ze we ik maar en in dat dit"),
    "el": Language(stops=";"),
    "hy": Language(stops=":"),
    **dict.fromkeys(
        "bs cs da et eu fi fo hr hu is lv nb nn no pl sk sl sr tr".split(),
        Language(has_ordinals=True),
    ),
}
_OTHER_NAMES = {
    "deu": "de", "ger": "de", "german": "de", "fra": "fr", "fre": "fr", "french": "fr", "ita": "it",
    "italian": "it", "cat": "ca", "catalan": "ca", "spa": "es", "spanish": "es", "por": "pt",
    "portuguese": "pt", "nld": "nl", "dutch": "nl", "ell": "el", "grc": "el", "greek": "el", "hye": "hy",
    "armenian": "hy", "tur": "tr", "turkish": "tr", "aze": "az",
}  # fmt: skip


def _code(language: str) -> str:
    name = language.lower().replace("_", "-").partition("-")[0]
    return _OTHER_NAMES.get(name, name)


def language_named(language: str) -> Language:
    return _LANGUAGES.get(_code(language), Language())


def lower_case(language: str) -> Callable[[str], str]:
    """The function that folds a word's case. Python's own leaves a combining dot on the Turkish İ."""
    if _code(language) in ("tr", "az"):
        return lambda word: word.replace("İ", "i").replace("I", "ı").lower()
    return lambda word: word.replace("İ", "i").lower()


@dataclass(eq=False)
class TreebankStops(NumpyStorable):
    """How a treebank uses stops. The attributes are as in `Language`."""

    abbreviations: list[str]
    stops: str
    has_ordinals: bool

    @classmethod
    def learn(cls, trees: Sequence[Sentence]) -> "TreebankStops":
        inner = Counter(word for tree in trees for word in tree.words[:-1])
        final = Counter(tree.words[-1] for tree in trees)
        with_stop = {word[:-1]: n for word, n in inner.items() if word.endswith(".")}
        abbreviations = [
            word
            for word, count in with_stop.items()
            if word.isalpha() and len(word) > 1 and count > inner[word] + inner[word.lower()]
        ]
        stops = [
            mark
            for mark, count in final.items()
            if len(mark) == 1 and is_punctuation(mark) and mark not in ".!?\"'”’»)]"
            if count >= max(_MIN_COUNT, _MIN_SHARE_FINAL * (count + inner[mark]))
        ]
        ordinals = sum(
            word[:-1].isdecimal() and word[-1] == "." for tree in trees for word in tree.words[1:-1]
        )
        has_ordinals = ordinals >= max(_MIN_COUNT, len(trees) / 200)
        return cls(sorted(abbreviations), "".join(sorted(stops)), has_ordinals)


@dataclass
class CorpusWords:
    """What a sample of the text shows.

    Attributes:
        words: In lower case, those that stand without a stop.
        abbreviations: As written, without their stop.
        starters: In lower case.
    """

    words: set[str] = field(default_factory=set)
    abbreviations: set[str] = field(default_factory=set)
    starters: set[str] = field(default_factory=set)

    @classmethod
    def learn(cls, text: str, language: Language) -> "CorpusWords":
        runs = text.split()
        bare: Counter[str] = Counter()
        stopped: Counter[str] = Counter()
        word_of: dict[str, str] = {}
        for run, count in Counter(runs).items():
            if match := _WORD_AND_STOP.fullmatch(run):
                word_of[run] = match[1]
                (stopped if match[2] else bare)[match[1]] += count
        followers: defaultdict[str, list[str]] = defaultdict(list)
        for at in [at for at, run in enumerate(runs[:-1]) if run[-1] == "."]:
            followers[word_of.get(runs[at], "")].append(word_of.get(runs[at + 1], runs[at + 1]))
        opening = Counter(x for word, own in followers.items() if word in bare for x in own)
        starters = {
            word.lower()
            for word, count in opening.items()
            if word.istitle() and word.lower() in bare
            if count >= max(_MIN_COUNT, _MIN_SHARE_OPENING * bare[word])
        }
        known_starters = starters | language.starters
        stop_share = stopped.total() / max(1, len(runs))
        abbreviations = {
            word
            for word, count in stopped.items()
            if count >= _MIN_COUNT and 1 < len(word) <= _MAX_LENGTH
            if count
            >= _MIN_SHARE_WITH_STOP * (count + bare[word] + bare[word.lower()] * word.istitle())
            if _is_abbreviation(word, count, stop_share, followers[word], known_starters)
        }
        words = {word.lower() for word in bare if word not in abbreviations}
        return cls(words, abbreviations, starters)


def _is_abbreviation(
    word: str, count: int, stop_share: float, followers: list[str], starters: set[str]
) -> bool:
    """For a word that has a stop `count` times, and hardly ever none.

    A word that merely likes to end sentences is followed by starters, so that is ruled out first.
    """
    before_starters = sum(each[0].isupper() and each.lower() in starters for each in followers)
    if before_starters > _MAX_SHARE_BEFORE_STARTERS * count or word.lower() in starters:
        return False
    goes_on = sum(each[0].islower() or each[0].isdigit() for each in followers)
    log_likelihood_ratio = 2 * count * math.log(0.99 / stop_share)
    return 2 * goes_on >= count or log_likelihood_ratio * math.exp(-len(word)) >= _MIN_SCORE
