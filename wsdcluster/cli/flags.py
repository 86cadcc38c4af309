"""Flags that several commands share. A flag left at None takes the config's value.

Flags that travel together are a dataclass. A command names it as one parameter, and `program`
spreads it into its flags.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

INPUT, METHOD, RESOURCES, OUTPUT = GROUPS = "Input", "Method", "Resources", "Output"


def flag(group: str, help: str, *names: str, **details: Any) -> Any:
    """An option, and the heading under which `--help` lists it."""
    return Option(*names, help=help, rich_help_panel=group, **details)


Inputs = Annotated[
    list[str] | None,
    Argument(metavar="INPUT...", help="Files, folders, globs, -, saved counts, or nltk:CORPUS."),
]
Model = Annotated[str, Argument(metavar="MODEL", help="A saved model.")]
Output = Annotated[Path, flag(OUTPUT, "The file to write.", "--output", "-o")]
Json = Annotated[bool, flag(OUTPUT, "Print JSON.", "--json")]
Quiet = Annotated[bool, flag(OUTPUT, "Show no progress.", "--quiet", "-q")]

Device = Annotated[str | None, flag(RESOURCES, "auto (the default), cpu, cuda, cuda:N or mps.")]
Memory = Annotated[
    str | None, flag(RESOURCES, "Bounds the process, as in 4GB. By default, most of what is free.")
]
Seed = Annotated[int | None, flag(METHOD, "For whatever is sampled. The default is 0.")]
Classes = Annotated[int | None, flag(METHOD, "The number of classes.")]
Similarity = Annotated[float | None, flag(METHOD, "Cut a context tree at this cosine.")]
Side = Annotated[str | None, flag(METHOD, "For 2D-Clustering: dependent (the default) or head.")]
Threshold = Annotated[float | None, flag(METHOD, "`combined` abstains below this probability.")]
Wordnet = Annotated[
    str | None, flag(INPUT, "A WordNet folder, zip or OMW tab file, or `none`.", metavar="PATH")
]
_IgnoreTrees = Annotated[
    bool | None, flag(INPUT, "Use a treebank's words and tags only.", "--ignore-trees")
]


@dataclass(frozen=True)
class Files:
    format: Annotated[
        str | None, flag(INPUT, "The input's format, such as text or conllu, if not as detected.")
    ] = None
    encoding: Annotated[
        str | None, flag(INPUT, "The input's encoding, where it is not detected.")
    ] = None
    text_field: Annotated[
        str | None,
        flag(INPUT, "The field or column with the text, in JSON, CSV or Parquet.", metavar="NAME"),
    ] = None
    language: Annotated[str | None, flag(INPUT, "The input's language. The default is en.")] = None


@dataclass(frozen=True)
class SentenceInput(Files):
    """For commands that look for phrases."""

    tokenize: Annotated[
        bool | None, flag(INPUT, "Raw prose is split with or without this.", "--tokenize")
    ] = None
    ignore_trees: _IgnoreTrees = None


@dataclass(frozen=True)
class WordInput(Files):
    tokenize: Annotated[
        bool | None, flag(INPUT, "Split raw prose into sentences and words.", "--tokenize")
    ] = None
    lowercase: Annotated[bool | None, flag(INPUT, "Fold case.", "--lowercase")] = None


@dataclass(frozen=True)
class TextInput(WordInput):
    ignore_lines: Annotated[
        bool | None, flag(INPUT, "Read text as one stream.", "--ignore-lines")
    ] = None


@dataclass(frozen=True)
class Counting(TextInput):
    window: Annotated[int | None, flag(INPUT, "How far apart two words of a text may be.")] = None
    extract: Annotated[
        bool | None, flag(INPUT, "Count grammatical triples, not positions.", "--extract")
    ] = None
    ignore_trees: _IgnoreTrees = None


@dataclass(frozen=True)
class VocabularyLimits:
    min_count: Annotated[float | None, flag(METHOD, "Leave out rarer words.")] = None
    max_words: Annotated[
        int | None, flag(METHOD, "Keep only this many of the commonest words.")
    ] = None


@dataclass(frozen=True)
class Normalizing:
    normalized: Annotated[
        bool | None,
        flag(
            INPUT,
            "Count words as `train` does: lemmas, marked verbs, <num> and <name>.",
            "--normalized",
        ),
    ] = None
    wordnet: Annotated[
        str | None, flag(INPUT, "For the lemmas of --normalized, as in `train`.", metavar="PATH")
    ] = None


@dataclass(frozen=True)
class Configuration:
    config: Annotated[
        str | None, flag(METHOD, "A YAML config. Flags win over it.", "--config", metavar="FILE")
    ] = None
    overrides: Annotated[
        list[str] | None, flag(METHOD, "Any config key, dotted.", "--set", metavar="KEY=VALUE")
    ] = None


@dataclass(frozen=True)
class Machine:
    device: Device = None
    threads: Annotated[int | None, flag(RESOURCES, "CPU threads. The default is all cores.")] = None
    memory: Memory = None


@dataclass(frozen=True)
class Resuming:
    resume: Annotated[
        bool, flag(RESOURCES, "Go on from the checkpoints beside OUTPUT.", "--resume")
    ] = False
    checkpoint_every: Annotated[
        float, flag(RESOURCES, "Time between checkpoints.", metavar="SECONDS")
    ] = 10
