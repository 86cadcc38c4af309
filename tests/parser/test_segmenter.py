"""Words and sentence ends that are learned from a treebank's text, in a made-up language."""

import random
import unicodedata

import conllu as conllu_package
import pytest
from simulation import simulated

from wsdcluster import DependencyParser, InputError, Texts, load, read_corpus
from wsdcluster.io.sources import text_source
from wsdcluster.parser.segments import _cutter

VERBS = "cortar pintar lavar secar mirar tocar sacar llevar buscar guardar".split()
NOUNS = "mesa silla puerta casa taza olla carta caja".split()


def sentence(draw):
    """Its tokens: the written form, whether a space follows, and the words with tags and relations."""

    def token(word, tag, relation, has_space=True):
        return word, has_space, [(word, tag, relation)]

    verb, noun, other = draw.choice(VERBS), draw.choice(NOUNS), draw.choice(NOUNS)
    tokens = [token(draw.choice(["Ana", "Eva", "Ada"]), "PROPN", "nsubj")]
    if draw.random() < 0.3:
        pronoun = draw.choice(["lo", "los"])
        words = [(verb, "VERB", "root"), (pronoun, "PRON", "obj")]
        return [*tokens, (verb + pronoun, False, words), token(".", "PUNCT", "punct")]
    tokens += [token(verb, "VERB", "root")]
    hyphen = token("-", "PUNCT", "punct", False)
    objects = [
        [token("des", "DET", "det"), token(noun, "NOUN", "obj")],
        [token("la", "PRON", "iobj"), token("sala vieja", "NOUN", "obj")],
        [token("parte", "NOUN", "obj")],
        [token("co-piloto", "NOUN", "obj")],
        [token(other, "NOUN", "compound", False), hyphen, token(noun, "NOUN", "obj")],
    ]
    tokens += draw.choice(objects)
    if draw.random() < 0.4:
        tokens += [("des", True, [("de", "ADP", "case"), ("les", "DET", "det")])]
        tokens += [token(other, "NOUN", "obl")]
    if draw.random() < 0.3:
        return tokens
    return [*tokens[:-1], (tokens[-1][0], False, tokens[-1][2]), token(".", "PUNCT", "punct")]


def as_conllu(tokens):
    lines, number = [], 0
    for form, has_space, words in tokens:
        misc = "_" if has_space else "SpaceAfter=No"
        if len(words) > 1:
            lines.append(f"{number + 1}-{number + len(words)}\t{form}" + "\t_" * 7 + f"\t{misc}")
            misc = "_"
        for word, tag, relation in words:
            number, head = number + 1, 0 if relation == "root" else 2
            lemma = "él" if tag == "PRON" else word
            lines.append(f"{number}\t{word}\t{lemma}\t{tag}\t_\t_\t{head}\t{relation}\t_\t{misc}")
    return "\n".join(lines) + "\n\n"


def sentences(count, seed):
    draw = random.Random(seed)
    return [sentence(draw) for _ in range(count)]


def trained(text, **sizes):
    sizes = {"word_size": 8, "state_size": 8, "hidden_size": 8, "epochs": 1, "networks": 1} | sizes
    return DependencyParser("xx", "none", **sizes).fit(text_source(text))


@pytest.fixture(scope="module")
def parser():
    return trained("".join(map(as_conllu, sentences(400, seed=0))))


def written(some):
    return "".join(form + " " * has_space for tokens in some for form, has_space, _ in tokens)


def words_of(parser, text, **options):
    return [each.words for each in parser.parse(Texts([text]), **options)]


@pytest.mark.parametrize("count", [5, 80])  # The longer line is read in several windows.
def test_raw_text_gets_the_words_and_sentences_of_the_treebank(parser, count):
    new = sentences(count, seed=1)
    right = [[word for _, _, words in tokens for word, _, _ in words] for tokens in new]
    assert words_of(parser, written(new)) == right


def test_a_pronoun_is_split_off_in_forms_that_the_treebank_lacks(parser):
    assert words_of(parser, "Ana cantarla. Eva mirar parte.") == [
        ["Ana", "cantar", "la", "."],
        ["Eva", "mirar", "parte", "."],
    ]


@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_offsets_lead_back_to_the_text_as_written(parser, form):
    text = unicodedata.normalize(
        form, "Ana mirar tazá-mesa des olla.  Eva lavarlo. Ada secar la sala  vieja."
    )
    parsed = list(parser.parse(text))
    tokens = [text[start:end] for each in parsed for start, end in each.spans]
    assert unicodedata.normalize("NFC", "|".join(tokens)) == (
        "Ana|mirar|tazá|-|mesa|des|des|olla|.|Eva|lavarlo|lavarlo|.|Ada|secar|la|sala  vieja|."
    )
    first, second, third = conllu_package.parse("".join(each.conllu() for each in parsed))
    assert first.metadata["text"] == "Ana mirar tazá-mesa des olla."
    assert [word["form"] for word in second] == ["Eva", "lavarlo", "lavar", "lo", "."]
    assert third.metadata["text"] == "Ada secar la sala vieja."


def test_it_is_saved_and_serves_for_counting_and_on_a_gpu(parser):
    parser.save("parser")
    text = written(sentences(60, seed=2))
    assert words_of(load("parser"), text) == words_of(parser, text)
    for option in ("parser", "tagger"):
        corpus = read_corpus(Texts([text]), **{option: "parser"})
        assert "sala_vieja" in corpus.contexts.words
    with simulated() as machine:
        assert words_of(load("parser"), text, device="cuda") == words_of(parser, text)
    assert machine.launches


def test_a_script_without_spaces_is_read_only_by_a_parser_that_has_learned_it(parser):
    draw, nouns = random.Random(0), ["学生", "先生", "電車", "猫", "図書館"]

    def line():
        words = [(draw.choice(nouns), "NOUN", "nsubj"), ("は", "VERB", "root")]
        words += [(draw.choice(nouns), "NOUN", "obj"), ("。", "PUNCT", "punct")]
        return [(word[0], False, [word]) for word in words]

    own = trained("".join(as_conllu(line()) for _ in range(200)))
    text = "図書館は学生。猫は電車。先生は図書館。"
    assert words_of(own, text) == [
        ["図書館", "は", "学生", "。"],
        ["猫", "は", "電車", "。"],
        ["先生", "は", "図書館", "。"],
    ]
    with pytest.raises(InputError, match="no spaces"):
        words_of(parser, text)


@pytest.mark.parametrize(
    ("language", "segments"),
    [
        ("en", "well|-|known"),
        ("en", "10|am"),
        ("en", "Inc|."),
        ("en", "IL-6|-|dependent"),
        ("en", "C57BL/6J"),
        ("en", "Trp53-/-"),
        ("en", "Ca2+"),
        ("en", "v2.1"),
        ("en", "ann-lee@example.org"),
        ("en", "hands|-|on"),
        ("fr", "a|-t-il"),
        ("fr", "donnez|-le|-moi"),
        ("fr", "peut|-|être"),
    ],
)
def test_tokens_are_cut_finely_but_technical_names_are_not(language, segments):
    assert _cutter(language)(segments.replace("|", "")) == segments.split("|")
