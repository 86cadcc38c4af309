"""Which forms share their senses: those of one word, such as "line" and "lines"."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from wsdcluster.core.word_table import WordTable
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.tables.wordnet import find_wordnet
from wsdcluster.text.normalize import Lexicon
from wsdcluster.text.prose_rules import case_folding

_JOINED_FORMS = re.compile(r"(?<=[^|])\|(?=[^|])")  # As in "mouse|mice".
_STRAY_CAPITALS = 0.001  # As a share of a table's words.


def is_lower_case(words: Collection[str]) -> bool:
    """Whether a table's case was folded. Its own tokens, such as <UNK> or NUM, may have capitals."""
    capitalized = sum(word[:1].isupper() and word[1:2].islower() for word in words)
    return capitalized <= _STRAY_CAPITALS * len(words)


def folds_case(table: WordTable) -> bool:
    """Whether "Bank" at the start of a sentence was "bank" to it. Among lemmas, names keep capitals."""
    spelling = table.known_spelling()
    return bool(spelling.lemmas or spelling.normalizer) or is_lower_case(table.words.items)


def grouped_forms(words: Iterable[str], pool: bool) -> list[list[str]]:
    """The forms of each word. Regular English forms join their base form by themselves."""
    groups: list[list[str]] = []
    given = [[" ".join(form.split()) for form in _JOINED_FORMS.split(word)] for word in words]
    all_forms = {form.lower() for forms in given for form in forms}

    def family(forms: list[str]) -> set[str]:
        own = {form.lower() for form in forms}
        return own | {each for form in own for each in _inflected(form) | _graded(form, all_forms)}

    for forms in given:
        related = [
            group
            for group in groups
            if pool
            or family(group) & set(map(str.lower, forms))
            or family(forms) & set(map(str.lower, group))
        ]
        place = groups.index(related[0]) if related else len(groups)
        groups = [group for group in groups if group not in related]
        groups.insert(place, list(dict.fromkeys([*(x for each in related for x in each), *forms])))
    return groups


def with_all_forms(groups: list[list[str]], found: Sequence[Input]) -> list[list[str]]:
    """Each group with the other forms of its lemmas: by the inputs' own lemmas, or else by English's rules.

    A form that two groups could have goes to the first.
    """
    last_words = {form.rpartition(" ")[2] for group in groups for form in group}
    forms_of: dict[str, set[str]] = {lemma: set() for lemma in last_words}
    pairs = _annotated_forms(found)
    if not (seen := {(form, lemma) for form, lemma in pairs if lemma in last_words}):
        seen = {(form, lemma) for lemma in last_words for form in _inflected(lemma)}
        wordnet = find_wordnet() if found[0].options.is_english else None
        if wordnet and wordnet.lexicons:
            seen = {pair for pair in seen if not _is_another_word(*pair, wordnet.lexicons)}
            seen |= set(_irregular_forms(wordnet.lexicons))
    for form, lemma in seen:
        forms_of.get(lemma, set()).add(form)
    taken, result = {form for group in groups for form in group}, []
    for group in groups:
        parts = (form.rpartition(" ") for form in group)
        more = {start + space + each for start, space, last in parts for each in forms_of[last]}
        result.append([*group, *sorted(more - taken)])
        taken |= more
    return result


def _annotated_forms(found: Sequence[Input]) -> Iterator[tuple[str, str]]:
    for each in (each for each in found if each.format.gives in (Gives.SENTENCES, Gives.TREES)):
        fold = case_folding(each.options) if each.options.lowercase else str
        for sentence in each.read():
            pairs = zip(map(fold, sentence.words), map(fold, sentence.lemmas), strict=False)
            yield from (pair for pair in pairs if pair[0] != pair[1])
        each.records = 0  # It is read again.


def _is_another_word(form: str, lemma: str, lexicons: dict[str, Lexicon]) -> bool:
    """Whether WordNet shows that a form which the rules make belongs to another word.

    "news" is a noun and "new" is none. "feed" is a verb itself. "singed" is the past of "singe", and
    "sing" has another.
    """
    nouns, verbs = lexicons["N"], lexicons["V"]
    if not form.endswith(("ed", "ing")):
        return form in nouns.words and lemma not in nouns.words and lemma not in verbs.words
    if lemma not in verbs.words:
        return lemma in nouns.words and (form in nouns.words or bool(verbs.lemma(form, "V")))
    is_shared = form.endswith("ed") and form[:-1] != lemma and form[:-1] in verbs.words
    has_other_past = is_shared and any(
        lemma in bases and not each.endswith(("s", "ing"))
        for each, bases in verbs.irregular.items()
    )
    return form in verbs.words or has_other_past


def _irregular_forms(lexicons: dict[str, Lexicon]) -> Iterator[tuple[str, str]]:
    for lexicon in lexicons.values():
        for form, lemmas in lexicon.irregular.items():
            if form not in lemmas:  # "feed" is listed under itself and under "fee".
                yield from ((form, lemma) for lemma in lemmas)


def _stems(word: str) -> set[str]:
    """What stands before an ending that starts with a vowel: "clos", "carri", "stopp"."""
    if word.endswith("e"):
        return {word[:-1]}
    if re.search("[^aeiou]y$", word):
        return {word[:-1] + "i"}
    if re.fullmatch("[^aeiouy]+[aeiou][^aeiouswxy]", word):  # "hoped" is no form of "hop".
        return {word + word[-1]}
    return {word, word + word[-1]} if re.search("[^aeiou][aeiou][^aeiouwxy]$", word) else {word}


def _inflected(word: str) -> set[str]:
    """The regular forms that a noun or a verb could have."""
    if re.search("[^aeiou]y$", word):
        return {word[:-1] + "ies", word[:-1] + "ied", word + "ing"}
    plurals = {word + "s"} | ({word + "es"} if re.search("(s|x|z|ch|sh|o)$", word) else set())
    # "seed", "feed" and "bed" are words of their own.
    past = set() if re.fullmatch(".ee?", word) else {stem + "ed" for stem in _stems(word)}
    if re.fullmatch(".e|.*[eoy]e", word):
        return plurals | past | {word + "ing"}
    if word.endswith("ie"):
        return plurals | past | {word[:-2] + "ying"}
    return plurals | past | {stem + "ing" for stem in _stems(word)}


def _graded(word: str, given: set[str]) -> set[str]:
    """An adjective's forms. "banker" is no form of "bank", so the superlative must be given too."""
    stems = (stem for stem in _stems(word) if stem + "est" in given)
    return {stem + ending for stem in stems for ending in ("er", "est")}
