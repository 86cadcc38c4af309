"""`example:treebank` and `example:stories`: sentences and their trees, from model-written templates.

The stories are records of raw text from two places, a kitchen and an office. The treebank has other
sentences of the same templates, so a parser that learns from it can read them.

`example:pp-text`: raw sentences from model-written templates, about the nouns of `pp-train`.

The nouns of a group fill the same templates, so that a thousand lines are enough to learn tables
from. No sentence holds a PP of the labelled examples.
"""

import json
import random
from collections.abc import Iterator

# A slot's fillers in each place. A verb is `lemma:past`, where its participle is its past too.
_FILLERS = {
    "kitchen": {
        "person": "cook baker waiter guest child neighbour",
        "thing": "bread cake cheese pizza onion fish",
        "tool": "knife fork spoon",
        "part": "cream butter garlic",
        "quality": "fresh hot sweet cold",
        "verb": "cut:cut slice:sliced serve:served check:checked prepare:prepared",
        "manner": "quickly gently carefully",
    },
    "office": {
        "person": "manager clerk lawyer guest editor neighbour",
        "thing": "report letter budget contract plan cake",
        "tool": "pen pencil computer",
        "part": "title footnote signature",
        "quality": "long annual fresh final",
        "verb": "cut:cut sign:signed revise:revised check:checked prepare:prepared",
        "manner": "quickly formally carefully",
    },
}
_TAGS = {
    "person": "NOUN", "thing": "NOUN", "tool": "NOUN", "part": "NOUN", "quality": "ADJ", "verb": "VERB",
    "manner": "ADV", "the": "DET", "a": "DET", "with": "ADP", "by": "ADP", "for": "ADP", "and": "CCONJ",
    "be:was": "AUX", ".": "PUNCT",
}  # fmt: skip
# Each word is `slot/head/relation`, and heads count from 1.
_CLAUSE = "the/2/det person/3/nsubj verb/0/root the/5/det thing/3/obj"
_TEMPLATES = (
    f"{_CLAUSE} with/8/case a/8/det tool/3/obl ./3/punct",
    f"{_CLAUSE} with/8/case the/8/det part/5/nmod ./3/punct",
    f"{_CLAUSE} for/8/case the/8/det person/3/obl ./3/punct",
    f"{_CLAUSE} and/8/cc the/8/det thing/5/conj ./3/punct",
    "the/2/det person/4/nsubj manner/4/advmod verb/0/root the/7/det quality/7/amod thing/4/obj ./4/punct",
    "the/3/det quality/3/amod thing/5/nsubj:pass be:was/5/aux:pass verb/0/root by/8/case the/8/det "
    "person/5/obl:agent ./5/punct",
)
_TREES = 240
_STORIES = 200
_SENTENCES_IN_A_STORY = 5


def treebank_text() -> str:
    draw = random.Random(0)
    blocks: list[str] = []
    for _ in range(_TREES):
        words = enumerate(_sentence(draw.choice(list(_FILLERS)), draw), 1)
        blocks += (
            f"{n}\t{w}\t{lemma}\t{tag}\t_\t_\t{arc}\t_\t_\n" for n, (w, lemma, tag, arc) in words
        )
        blocks.append("\n")
    return "".join(blocks)


def stories_text() -> str:
    """JSON Lines with the fields `id`, `place` and `text`."""
    draw, lines = random.Random(1), []
    for number in range(1, _STORIES + 1):
        place = draw.choice(list(_FILLERS))
        words = [word for _ in range(_SENTENCES_IN_A_STORY) for word, *_ in _sentence(place, draw)]
        text = " ".join(words).replace(" .", ".")
        lines.append(json.dumps({"id": f"story-{number}", "place": place, "text": text}) + "\n")
    return "".join(lines)


def _sentence(place: str, draw: random.Random) -> Iterator[tuple[str, str, str, str]]:
    """Each word with its lemma, its tag, and the cells of its head and relation."""
    for at, entry in enumerate(draw.choice(_TEMPLATES).split()):
        slot, head, relation = entry.split("/")
        lemma, _, past = draw.choice(_FILLERS[place].get(slot, slot).split()).partition(":")
        word = past or lemma
        yield word if at else word.capitalize(), lemma, _TAGS[slot], f"{head}\t{relation}"


_LINES_A_NOUN = 15
_GROUPS = {
    "fork knife spoon chopsticks scissors hammer pen pencil brush binoculars telescope key": (
        "She gripped her {} firmly.", "Someone borrowed my {} again.", "Use this {} carefully.",
    ),
    "anchovies olives tomatoes beans raisins cream butter cheese seeds milk": (
        "Add some {} now.", "We ran out of {} yesterday.", "Fresh {} always helps.",
    ),
    "cake pizza salad soup noodles bread rice steak": (
        "They served hot {} first.", "Homemade {} tastes better.", "We shared some {} later.",
    ),
    "table shelf wall hook fridge box bag garage": (
        "Dust covers that {} already.", "He painted the {} white.", "An empty {} looks sad.",
    ),
    "station office school museum park town village shop": (
        "We reached the {} early.", "The nearest {} was closed.", "Tourists visit this {} often.",
    ),
    "friend sister manager neighbour teacher student child baker": (
        "My {} phoned twice.", "Ask your {} politely.", "A tired {} said nothing.",
    ),
    "book report letter novel paper note song lecture": (
        "I finished that {} quickly.", "Her latest {} seems long.", "Critics praised the {} warmly.",
    ),
    "prices profits sales demand rent tax cost interest": (
        "Last year {} rose sharply.", "Analysts say {} will fall.", "Higher {} worried everyone.",
    ),
    "hat scarf coat shirt gloves beard stripes": (
        "He wore his {} proudly.", "That red {} suits you.", "Nobody liked my new {}.",
    ),
}  # fmt: skip


def everyday_text() -> str:
    draw = random.Random(0)
    lines = [
        draw.choice(templates).format(draw.choice(nouns.split()))
        for nouns, templates in _GROUPS.items()
        for _ in range(_LINES_A_NOUN * len(nouns.split()))
    ]
    draw.shuffle(lines)
    return "\n".join(lines) + "\n"
