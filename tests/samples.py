"""Small data for the tests. All of it is generated or model-written."""

import random
from functools import cache
from pathlib import Path

import numpy as np

from wsdcluster import Counts
from wsdcluster.counting.readers import read_counts
from wsdcluster.io.sources import text_source

ROOT = Path(__file__).parent.parent

# Each concept's words, and its parents. "fork" and "glass" have two senses, "spork" two parents.
NOUNS = {
    "entity": ("entity", ""),
    "artifact": ("artifact", "entity"),
    "tableware": ("tableware", "artifact"),
    "cutlery": ("cutlery", "tableware"),
    "fork": ("fork", "cutlery"),
    "spoon": ("spoon", "cutlery"),
    "knife": ("knife", "cutlery"),
    "spork": ("spork", "fork spoon"),
    "chopstick": ("chopstick", "tableware"),
    "shape": ("shape", "entity"),
    "division": ("division", "shape"),
    "branching": ("branching fork", "division"),
    "food": ("food", "entity"),
    "cheese": ("cheese", "food"),
    "anchovy": ("anchovy", "food"),
    "olive": ("olive", "food"),
    "tomato": ("tomato", "food"),
    "pizza": ("pizza", "food"),
    "saw": ("saw", "artifact"),
}
# The last two form a cycle, as two of WordNet 3.0's verbs do.
VERBS = {
    "consume": ("consume", ""),
    "eat": ("eat", "consume"),
    "see": ("see", ""),
    "hope": ("hope", ""),
    "inhibit": ("inhibit", "restrain"),
    "restrain": ("restrain", "inhibit"),
}


def write_wordnet(folder):
    for part, concepts in (("noun", NOUNS), ("verb", VERBS)):
        offset = {name: f"{100 * (number + 1):08d}" for number, name in enumerate(concepts)}
        data, senses = ["  1 A licence line"], {}
        for name, (words, parents) in concepts.items():
            lemmas = " ".join(f"{word} 0" for word in words.split())
            pointers = "".join(f" @ {offset[parent]} {part[0]} 0000" for parent in parents.split())
            data.append(
                f"{offset[name]} 03 {part[0]} {len(words.split()):02x} {lemmas} "
                f"{len(parents.split()):03d}{pointers} | a gloss"
            )
            for word in words.split():
                senses.setdefault(word, []).append(offset[name])
        index = [f"{w} {part[0]} {len(s)} 1 @ {len(s)} 1 {' '.join(s)}" for w, s in senses.items()]
        (folder / f"data.{part}").write_text("\n".join(data) + "\n")
        (folder / f"index.{part}").write_text("\n".join(index) + "\n")
    (folder / "verb.exc").write_text("ate eat\nsaw see\n")
    return folder


FIGURE_1 = {"wine": (0, 3, 1), "beer": (0, 5, 1), "bread": (4, 0, 2), "rice": (4, 0, 0)}


def figure_1():
    return Counts.from_triples(
        (verb, "obj", noun, count)
        for noun, row in FIGURE_1.items()
        for verb, count in zip(("eat", "drink", "make"), row, strict=True)
    )


def random_table(seed, rows=9, columns=7, most=12):
    draw = np.random.default_rng(seed)
    return (draw.integers(1, most, (rows, columns)) * (draw.random((rows, columns)) < 0.5)).astype(
        float
    )


def planted_text(seed=0, classes=5, size=8, lines=600):
    """Words `c<class>w<number>`, in which each class is mostly followed by the next two."""
    draw, text = random.Random(seed), []
    for _ in range(lines):
        state, words = draw.randrange(classes), []
        for _ in range(draw.randint(3, 12)):
            words.append(
                f"c{state}w{draw.choices(range(size), [1 / (r + 2) for r in range(size)])[0]}"
            )
            state = (state + draw.choices((1, 2, draw.randrange(classes)), (6, 3, 1))[0]) % classes
        text.append(" ".join(words))
    return "\n".join(text) + "\n"


def counted(text, **options):
    return read_counts(text_source(text, format="text"), **{"tokenize": False, **options})


def partition(items, labels):
    """Classes as sets, whatever their numbers."""
    groups = {}
    for item, label in zip(items, list(map(int, labels)), strict=True):
        groups.setdefault(label, set()).add(item)
    return set(map(frozenset, groups.values()))


def triples(counts):
    return {(row["head"], row["relation"], row["dependent"]): row["count"] for row in counts.rows()}


def treebank(sentences=200, seed=0):
    """CoNLL-U in which a PP's head depends on its noun, its preposition and the commas."""
    draw, blocks = random.Random(seed), []
    tools, foods = ("fork", "spoon", "knife"), ("cheese", "olive", "tomato")
    for _ in range(sentences):
        rows = [("We", "PRON", 2, "nsubj"), (draw.choice(["eat", "see", "cut"]), "VERB", 0, "root")]
        rows += [("the", "DET", 4, "det"), (draw.choice(["pizza", "bread"]), "NOUN", 2, "obj")]
        nearest = 4
        for _ in range(draw.randint(1, 3)):
            has_comma, noun = draw.random() < 0.2, draw.choice(tools + foods)
            preposition = draw.choice(["with", "with", "of"])
            to_verb = has_comma or (preposition == "with" and noun in tools)
            at = len(rows) + 3 + has_comma
            rows += [(",", "PUNCT", at, "punct")] * has_comma
            rows += [(preposition, "ADP", at, "case"), ("her", "PRON", at, "nmod:poss")]
            rows.append((noun, "NOUN", *((2, "obl") if to_verb else (nearest, "nmod"))))
            nearest = at
        blocks.append(conllu([*rows, (".", "PUNCT", 2, "punct")]))
    return "".join(blocks)


def conllu(rows):
    """From each word's form, tag, head and relation."""
    lines = (
        f"{at}\t{word}\t{word.lower()}\t{tag}\t_\t_\t{head}\t{relation}\t_\t_\n"
        for at, (word, tag, head, relation) in enumerate(rows, 1)
    )
    return "".join(lines) + "\n"


def write_encoder(folder):
    """A BERT of random weights, small enough to tune in a second."""
    import torch
    from tokenizers import Tokenizer, models, pre_tokenizers, processors
    from transformers import BertConfig, BertModel, PreTrainedTokenizerFast

    words = "[PAD] [UNK] [CLS] [SEP] We eat see cut the pizza bread with of her , . fork spoon "
    words += "knife cheese olive to ##mato"
    tokenizer = Tokenizer(
        models.WordPiece({word: n for n, word in enumerate(words.split())}, unk_token="[UNK]")
    )
    tokenizer.pre_tokenizer = pre_tokenizers.BertPreTokenizer()
    tokenizer.post_processor = processors.BertProcessing(("[SEP]", 3), ("[CLS]", 2))
    PreTrainedTokenizerFast(tokenizer_object=tokenizer, pad_token="[PAD]").save_pretrained(folder)
    torch.manual_seed(0)
    sizes = {"hidden_size": 16, "intermediate_size": 16, "max_position_embeddings": 40}
    config = BertConfig(vocab_size=32, num_hidden_layers=1, num_attention_heads=2, **sizes)
    BertModel(config).save_pretrained(folder)
    return str(folder)


TAGGER_WORDS = "the a dog Dog runs run well-known -x 1999 12 3rd of in and , . -START- é".split()


BANKS = {
    "money": ("loan cash rate debt fund clerk credit fee", "lends pays charges"),
    "river": ("reed mud fish boat stream willow heron moss", "floods erodes slopes"),
}


def bank_sentences(count=120, seed=0):
    """Sentences as lists of words, each with one "bank", and its senses. Two in three are money."""
    draw, sentences = random.Random(seed), []
    senses = ["river" if number % 3 == 2 else "money" for number in range(count)]
    for sense in senses:
        nouns, verbs = map(str.split, BANKS[sense])
        first, second, third = draw.choices(nouns, k=3)
        sentences.append(
            f"{first} and {second} near the bank {draw.choice(verbs)} a {third} .".split()
        )
    return sentences, senses


def bank_tables():
    """Classes and vectors from another text, in which the words of a sense occur together."""
    from wsdcluster import BrownClustering, PmiVectors, Texts

    counts = read_counts(Texts(bank_sentences(300, seed=9)[0]), window=2)
    return [BrownClustering(12).fit(counts), PmiVectors(8).fit(counts)]


def senseval(sentences, senses):
    """Sense-tagged text as NLTK has it."""

    def word(text):
        tagged = f'<wf pos="{"DT" if text in ("a", "the") else "NN"}">{text}</wf>'
        return f"<head> {tagged}</head>" if text == "bank" else tagged

    instances = (
        f'<instance id="b.{n}">\n<answer instance="b.{n}" senseid="{sense}"/>\n'
        f"<context>\n {' '.join(map(word, words))}\n</context>\n</instance>\n"
        for n, (words, sense) in enumerate(zip(sentences, senses, strict=True))
    )
    return f'<corpus lang="en">\n<lexelt item="bank-n">\n{"".join(instances)}</lexelt>\n</corpus>\n'


def small_parser(path):
    """Trained on `example:treebank`, and saved."""
    _small_parser().save(path)
    return path


@cache
def _small_parser():
    from wsdcluster import DependencyParser

    sizes = {"word_size": 24, "state_size": 24, "hidden_size": 24}
    return DependencyParser(wordnet="none", epochs=12, **sizes).fit("example:treebank")


def small_model(path):
    """The same as a `Disambiguator`, which `attach` takes too."""
    from wsdcluster import Disambiguator

    sizes = {f"sentence_{name}_size": 24 for name in ("word", "state", "hidden")}
    settings = {"combined": {**sizes, "sentence_epochs": 2, "folds": 2}}
    Disambiguator(wordnet="none", settings=settings).fit(treebank="example:treebank").save(path)
    return path


def document_sentences(found, joins_lines):
    """The sentences of one input of raw text, with their places."""
    from dataclasses import replace

    from wsdcluster.text.prose_rules import rules_for
    from wsdcluster.text.reader import Reader

    found = replace(found, options=replace(found.options, ignore_lines=joins_lines))
    reader = Reader(rules_for([found], found.options), splits_all=True, with_offsets=True)
    return [x for batch in reader.batches([found]) for x in reader.sentences(batch)]


_TAGS = {
    "N": "NOUN",
    "M": "PROPN",
    "A": "ADJ",
    "V": "VERB",
    "D": "DET",
    "P": "ADP",
    "Q": "NUM",
    "G": "PART",
}


def trees(*sentences):
    """CoNLL-U from words such as `cells/N/3/nsubj`. A noun's lemma has no final s."""
    lines = []
    for sentence in sentences:
        for at, (word, kind, head, relation) in enumerate(
            (x.split("/") for x in sentence.split()), 1
        ):
            lemma = word if kind == "M" else word.lower().removesuffix("s" * (kind == "N"))
            after = (
                "SpaceAfter=No"
                if "-" in (word, *(x[0] for x in sentence.split()[at : at + 1]))
                else "_"
            )
            tag = _TAGS.get(kind, "PUNCT")
            lines.append(f"{at}\t{word}\t{lemma}\t{tag}\t_\t_\t{head}\t{relation}\t_\t{after}\n")
        lines.append("\n")
    return "".join(lines)


def articles(seed=0, count=4):
    """The CoNLL-U of some documents, in which "stem cell" is used as "neuron" is."""
    draw = random.Random(seed)
    subjects = [
        "The/D/3/det stem/N/3/compound cells/N/4/nsubj",
        "A/D/3/det stem/N/3/compound cell/N/4/nsubj",
        "The/D/3/det young/A/3/amod neuron/N/4/nsubj",
    ]

    def sentence():
        if draw.random() < 0.3:
            return "The/D/2/det people/N/3/nsubj read/V/0/root the/D/5/det news/N/3/obj ././3/punct"
        verb, noun = (
            draw.choice(["repair", "enter", "form"]),
            draw.choice(["tissue", "marrow", "bone"]),
        )
        return f"{draw.choice(subjects)} {verb}/V/0/root {noun}/N/4/obj ././4/punct"

    return [trees(*(sentence() for _ in range(20))) for _ in range(count)]
