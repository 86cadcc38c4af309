"""What the splitter learns from the start of a corpus, and from a parser's treebank.

An abbreviation is a short word that nearly always has a stop, by the test of Kiss and Strunk (2006).
A starter is a word whose capital nearly always comes from opening a sentence.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from wsdcluster.data.sentence import Sentence
from wsdcluster.runtime.storage import NumpyStorable
from wsdcluster.text.punctuation import is_punctuation
from wsdcluster.text.splitting.languages import Language

_WORD_AND_STOP = re.compile(r"[(\[\"“‘«]*([^\W\d_]+(?:-[^\W\d_]+)*)(\.?)[,;:!?)\]\"”’»]*")
_MIN_COUNT = 3
_MAX_LENGTH = 7  # Of an abbreviation.
_MIN_SHARE_WITH_STOP = 0.9
_MIN_SCORE = 0.3  # Kiss and Strunk's threshold.
_MAX_SHARE_BEFORE_STARTERS = 0.34
_MIN_SHARE_OPENING = 0.7  # Of a starter's occurrences with a capital.
_MIN_SHARE_FINAL = 0.8  # Of the occurrences of a mark that ends sentences.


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
        known_starters, stop_share = (
            starters | language.starters,
            stopped.total() / max(1, len(runs)),
        )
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
