"""`example:pp-text`: raw sentences from model-written templates, about the nouns of `pp-train`.

The nouns of a group fill the same templates, so that a thousand lines are enough to learn tables
from. No sentence holds a PP of the labelled examples.
"""

import random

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
