"""Whether a sentence ends between two units, by how the first ends and how the second starts.

A unit is a string between white space, such as `said,"`, or a part of one that lacks a space. A starter
is a word that often opens a sentence and is no name, such as "The".
"""

from enum import IntEnum, auto

import numpy as np


class End(IntEnum):
    NONE = 0
    STOP = auto()  # After an ordinary word or number.
    MARK = auto()  # ! or ?
    QUOTED = auto()  # Either, and then a closing quote or bracket. Also "Yahoo!"
    ELLIPSIS = auto()
    SMILEY = auto()
    SHORT_WORD = auto()  # A stop after a short unknown word, which may be an abbreviation.
    BEFORE_NUMBER = auto()  # A word that is an abbreviation before a number, as "No." is.
    ABBREVIATION = auto()  # Also an initial, or an ordinal number.
    LAST_IN_A_LIST = auto()  # "etc."
    BROKEN_WORD = auto()  # A hyphen, which may divide a word at the end of a line.


class Start(IntEnum):
    OTHER = 0
    LOWER = auto()
    LOWER_STARTER = auto()
    CAPITAL = auto()  # Also a letter of a script without capitals.
    STARTER = auto()
    PRONOUN_I = auto()  # Its capital says nothing.
    DIGIT = auto()
    OPENER = auto()  # An opening quote or a dash, alone. The next unit decides.
    CLOSER = auto()  # A closing quote or a note's mark, alone. It stays with the sentence before.
    DOT = auto()  # A stop alone, as in ". . ."
    BULLET = auto()


_CAPITALS = Start.CAPITAL, Start.STARTER, Start.PRONOUN_I
_ANY_WORD = *_CAPITALS, Start.DIGIT, Start.LOWER, Start.LOWER_STARTER
_STARTS_AFTER = {
    End.STOP: _ANY_WORD,
    End.MARK: _ANY_WORD,
    End.QUOTED: (*_CAPITALS, Start.DIGIT),
    End.ELLIPSIS: (Start.CAPITAL, Start.STARTER),
    End.SMILEY: _CAPITALS,
    End.SHORT_WORD: (*_CAPITALS, Start.LOWER_STARTER),
    End.BEFORE_NUMBER: (*_CAPITALS, Start.LOWER_STARTER),
    End.ABBREVIATION: (Start.STARTER, Start.PRONOUN_I),
    End.LAST_IN_A_LIST: _CAPITALS,
}
# [ends, starts]
ENDS_SENTENCE = np.array([[start in _STARTS_AFTER.get(end, ()) for start in Start] for end in End])
