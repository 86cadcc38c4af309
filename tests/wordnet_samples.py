"""A small WordNet with all four parts of speech, and texts that are annotated with its senses."""

import random
import re
from pathlib import Path

# Each synset's type, words and gloss. A word's senses are ranked in this order.
SYNSETS = [
    ("n", "bank", 'land beside a river; "we see the river"'),
    ("n", "bank", "a firm that keeps money"),
    ("n", "bank", "a row of keys"),  # No text has it.
    ("n", "river", "a stream"),
    ("n", "money", "coins"),
    ("n", "key", "a lever"),
    ("n", "fork", "a tool to eat with"),
    ("n", "fork", "where a river splits"),
    ("n", "saw", "a tool to cut with"),
    ("n", "heart_rate pulse", "beats a minute"),
    ("n", "heart", "an organ"),
    ("n", "rate", "a speed"),
    ("n", "Rome", "a city"),
    ("n", "baker's_dozen", "thirteen"),
    ("n", "attorney_general", "a law officer"),
    ("v", "see", "to look at"),
    ("v", "eat", "to take food"),
    ("v", "give", "to hand over"),
    ("v", "give_up", "to stop using"),
    ("v", "bank", "to keep money"),
    ("a", "old(a)", "not new"),
    ("s", "well-known", "famous"),
    ("r", "up", "to a higher place"),
    ("r", "often", "many times"),
]
_PARTS = {"n": "noun", "v": "verb", "a": "adj", "s": "adj", "r": "adv"}
_DIGITS = {"n": 1, "v": 2, "a": 3, "r": 4, "s": 5}
_UNIVERSAL = {"N": "NOUN", "V": "VERB", "J": "ADJ", "R": "ADV", "D": "DET", "P": "PRON", "I": "ADP"}


def _senses():
    """By lemma and part of speech, the key and the offset of each sense."""
    found = {}
    for number, (kind, words, _) in enumerate(SYNSETS):
        for lemma in words.lower().replace("(a)", "").split():
            own = found.setdefault((lemma, _PARTS[kind]), [])
            head = "old:00" if kind == "s" else ":"
            own.append((f"{lemma}%{_DIGITS[kind]}:03:{len(own):02}:{head}", f"{number + 1:08}"))
    return found


def key(lemma, part="noun", rank=1):
    return _senses()[lemma, part][rank - 1][0]


def write_wordnet(folder):
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    files = {
        f"{name}.{part}": ["  1 A licence"]
        for name in ("data", "index")
        for part in _PARTS.values()
    }
    for number, (kind, words, gloss) in enumerate(SYNSETS):
        lemmas = f"{len(words.split()):02x} " + " ".join(f"{word} 0" for word in words.split())
        pointers = {"fork": "001 @ 00000009 n 0000", "well-known": "001 & 00000021 a 0000"}
        record = f"{number + 1:08} 03 {kind} {lemmas} {pointers.get(words, '000')} | {gloss}"
        files[f"data.{_PARTS[kind]}"].append(record)
    files |= {"index.sense": [], "verb.exc": ["ate eat", "saw see", "gave give"]}
    for (lemma, part), senses in _senses().items():
        offsets = " ".join(offset for _, offset in senses)
        files[f"index.{part}"].append(
            f"{lemma} {part[0]} {len(senses)} 0 {len(senses)} 0 {offsets}"
        )
        files["index.sense"] += [f"{k} {at} {n} {4 - n}" for n, (k, at) in enumerate(senses, 1)]
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")
    return str(folder)


def sentences(count=80, seed=0):
    """Of (text, Penn tag, sense key or ""). The last noun shows the senses of "bank" and "fork"."""
    draw = random.Random(seed)
    verbs = [("see", "see"), ("saw", "see"), ("gave_up", "give_up"), ("give", "give")]
    nouns = [("bank", 1, "river"), ("bank", 2, "money"), ("fork", 1, "money"), ("fork", 2, "river")]
    nouns += [("heart_rate", 1, "money"), ("saw", 1, "river")]
    for _ in range(count):
        (verb, lemma), (noun, rank, cue) = draw.choice(verbs), draw.choice(nouns)
        yield [
            ("We", "PRP", ""),
            *[("often", "RB", key("often", "adv"))] * draw.randrange(2),
            (verb, "VB", key(lemma, "verb")),
            ("the", "DT", ""),
            *[("old", "JJ", key("old", "adj"))] * draw.randrange(2),
            (noun, "NN", key(noun, rank=rank)),
            ("with", "IN", ""),
            (cue, "NN", key(cue)),
            (".", ".", ""),
        ]


def tag_file(text, quoted=False):
    """As SemCor has it, or with `quoted` values as NLTK does."""
    lines = ["<contextfile concordance=brown>", "<context filename=br-a01 paras=yes>"]
    for number, sentence in enumerate(text, 1):
        lines.append(f"<s snum={number}>")
        for word, tag, sense in sentence:
            lemma, _, lexsn = sense.partition("%")
            own = (
                f"cmd=done pos={tag} lemma={lemma} lexsn={lexsn}"
                if sense
                else f"cmd=ignore pos={tag}"
            )
            lines.append("<punc>.</punc>" if tag == "." else f"<wf {own}>{word}</wf>")
        lines.append("</s>")
    content = "\n".join([*lines, "</context>", "</contextfile>", ""])
    return re.sub(r"=([^ >]+)", r'="\1"', content) if quoted else content


def write_unified(name, text):
    """NAME.data.xml and its key file. Several senses of a word are joined by spaces."""
    lines, keys = (
        ['<?xml version="1.0" encoding="UTF-8" ?>', '<corpus lang="en">', '<text id="d0">'],
        [],
    )
    for number, sentence in enumerate(text):
        lines.append(f'<sentence id="d0.s{number}">')
        for at, (word, tag, sense) in enumerate(sentence):
            word, pos = word.replace("_", " "), _UNIVERSAL.get(tag[0], ".")
            own = f'lemma="{sense.partition("%")[0] or word.lower()}" pos="{pos}">{word}'
            lines.append(
                f'<instance id="d0.s{number}.t{at}" {own}</instance>'
                if sense
                else f"<wf {own}</wf>"
            )
            keys += [f"d0.s{number}.t{at} {sense}\n"] if sense else []
        lines.append("</sentence>")
    Path(f"{name}.data.xml").write_text("\n".join([*lines, "</text>", "</corpus>", ""]))
    Path(f"{name}.gold.key.txt").write_text("".join(keys))
    return f"{name}.data.xml"


def write_examples():
    """The folder `wordnet`, the tag file `semcor`, and `test.data.xml`."""
    write_wordnet("wordnet"), write_unified("test", sentences(30, seed=1))
    Path("semcor").write_text(tag_file(sentences()))
