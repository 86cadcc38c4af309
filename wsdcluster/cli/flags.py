"""The flags that several commands share, with their help.

Most default to None, which means "not given": the value then comes from the config, or is the
config key's default. So the help has to state the default in words.

Flags that are used together form a dataclass. A command names it as one parameter, and
`command_builder` turns each of its fields into a flag.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

# The headings of `--help`, in order.
INPUT, METHOD, RESOURCES, OUTPUT = GROUPS = "Input", "Method", "Resources", "Output"


def flag(group: str, help: str, *names: str, **details: Any) -> Any:
    """An option that `--help` lists under `group`. Without `names`, its parameter names it."""
    return Option(*names, help=help, rich_help_panel=group, **details)


Inputs = Annotated[
    list[str] | None,
    Argument(
        metavar="INPUT...",
        help="Files, folders, globs, - for standard input, saved counts, nltk:CORPUS or "
        "example:NAME. By default, the config's `train`.",
    ),
]
Model = Annotated[str, Argument(metavar="MODEL", help="The file of a saved model.")]
Output = Annotated[Path, flag(OUTPUT, "The file to write.", "--output", "-o")]
Json = Annotated[
    bool, flag(OUTPUT, "Print the results as JSON. By default they are plain text.", "--json")
]
Quiet = Annotated[
    bool, flag(OUTPUT, "Hide progress, but not warnings. Off by default.", "--quiet", "-q")
]

Device = Annotated[
    str | None,
    flag(
        RESOURCES,
        "Where to compute: cpu, cuda, cuda:N or mps. The default, auto, takes a GPU if there "
        "is one.",
    ),
]
Memory = Annotated[
    str | None,
    flag(
        RESOURCES,
        "The most memory that the process may use, such as 4GB. By default, most of what is free.",
    ),
]
Seed = Annotated[int | None, flag(METHOD, "The random seed. The default is 0.")]
Side = Annotated[
    str | None,
    flag(METHOD, "Which classes of a 2D-Clustering to use: dependent (the default) or head."),
]
Threshold = Annotated[
    float | None,
    flag(
        METHOD,
        "The method `combined` abstains if its best head has a lower probability than this. "
        "By default the model's own threshold, which is 0 unless set in training.",
    ),
]
Wordnet = Annotated[
    str | None,
    flag(
        INPUT,
        "A WordNet folder or zip file, an Open Multilingual Wordnet tab file, or `none`. By "
        "default NLTK's WordNet, or else Debian's.",
        metavar="PATH",
    ),
]
Encoding = Annotated[
    str | None,
    flag(
        INPUT, "The encoding of input that is not Unicode. By default it is taken for Windows-1252."
    ),
]
_IgnoreTrees = Annotated[
    bool | None,
    flag(
        INPUT,
        "Use only the words and tags of a treebank. By default its trees are used too.",
        "--ignore-trees",
    ),
]
_Tagger = Annotated[
    str | None,
    flag(
        INPUT,
        "A model that was trained on a treebank, to tag raw text in its language. By default a "
        "model tags its own input, and other text is tagged as English.",
        metavar="MODEL",
    ),
]

_Parser = Annotated[
    str | None,
    flag(
        INPUT,
        "A model that was trained on a treebank. Text is parsed with it, and the triples of its "
        "lemmas are counted. By default text is not parsed.",
        metavar="MODEL",
    ),
]
_Where = Annotated[
    list[str] | None,
    flag(
        INPUT,
        "Read only the records whose field has this value. Repeat it for other values or fields. "
        "By default all are read.",
        metavar="FIELD=VALUE",
    ),
]
_Deduplicate = Annotated[
    bool | None,
    flag(INPUT, "Count a repeated paragraph only once. Off by default.", "--deduplicate"),
]
Threads = Annotated[
    int | None, flag(RESOURCES, "The number of CPU threads. The default is all the job's cores.")
]


@dataclass(frozen=True)
class Files:
    """How input files are decoded. The fields here and in the subclasses are `read` keys."""

    format: Annotated[
        str | None,
        flag(INPUT, "The input's format, such as text or conllu. By default it is detected."),
    ] = None
    encoding: Encoding = None
    text_field: Annotated[
        str | None,
        flag(
            INPUT,
            "The field or column that holds the text in JSON or in a table. By default it "
            "is detected.",
            metavar="NAME",
        ),
    ] = None
    language: Annotated[
        str | None,
        flag(
            INPUT,
            "The input's language code. The default is en, or the language that a saved model "
            "was trained with.",
        ),
    ] = None
    skip_bad_records: Annotated[
        bool | None,
        flag(
            INPUT,
            "Leave out the lines, records, sentences and files of text that cannot be read, and "
            "list them. By default the first is an error.",
            "--skip-bad-records",
        ),
    ] = None


@dataclass(frozen=True)
class SentenceInput(Files):
    """For commands that look for phrases in sentences."""

    tokenize: Annotated[
        bool | None, flag(INPUT, "No effect here: raw text is always tokenised.", "--tokenize")
    ] = None
    ignore_trees: _IgnoreTrees = None
    tagger: _Tagger = None


@dataclass(frozen=True)
class TextToAttach(SentenceInput):
    """For commands that apply a model to sentences."""

    ignore_lines: Annotated[
        bool | None,
        flag(
            INPUT,
            "Let sentences go on across line ends, up to a blank line. By default they do only "
            "in text that looks hard-wrapped.",
            "--ignore-lines",
        ),
    ] = None


@dataclass(frozen=True)
class WordInput(Files):
    """For commands that read text as words, without looking for phrases."""

    tokenize: Annotated[
        bool | None,
        flag(
            INPUT,
            "Split text into sentences and words, or at white space alone. By default prose is "
            "split, and text that is already tokenised is left as it is.",
            "--tokenize/--no-tokenize",
        ),
    ] = None
    lowercase: Annotated[
        bool | None, flag(INPUT, "Convert words to lower case. Off by default.", "--lowercase")
    ] = None


@dataclass(frozen=True)
class TextInput(WordInput):
    """For commands that pair each word with the next."""

    ignore_lines: Annotated[
        bool | None,
        flag(
            INPUT,
            "Read each document as one stream of words. By default no pair of words crosses the "
            "end of a line.",
            "--ignore-lines",
        ),
    ] = None


@dataclass(frozen=True)
class Counting(TextInput):
    """For commands that count co-occurrences."""

    window: Annotated[
        int | None,
        flag(
            INPUT,
            "Count pairs of words up to this many positions apart. The default is 1, or 2 for "
            "thesaurus, vectors and cluster --method context.",
        ),
    ] = None
    context: Annotated[
        str | None,
        flag(
            INPUT,
            "Count words by their `paragraph` or `document`, for topical vectors. By default a "
            "word's context is the words near it.",
        ),
    ] = None
    extract: Annotated[
        bool | None,
        flag(
            INPUT,
            "Count the subjects, objects, prepositional phrases and compounds in text. By "
            "default, pairs of nearby words are counted.",
            "--extract",
        ),
    ] = None
    ignore_trees: _IgnoreTrees = None
    tagger: _Tagger = None
    parser: _Parser = None
    relations: Annotated[
        str | None,
        flag(
            INPUT,
            "Which triples trees give: `papers` for subjects, objects, prepositional phrases and "
            "compounds, or `all` to add adjectives, adverbs and coordination. The default is all for "
            "count without --extract and with --parser, and otherwise papers.",
        ),
    ] = None
    where: _Where = None
    deduplicate: _Deduplicate = None


@dataclass(frozen=True)
class CountingWithExamples(Counting):
    examples: Annotated[
        int | None,
        flag(
            OUTPUT,
            "Keep this many sentences for each triple of a tree, in the file OUTPUT.examples, for "
            "sketch. The default is 3.",
        ),
    ] = None


@dataclass(frozen=True)
class TrainingInput(SentenceInput):
    """The fields here apply to the corpus."""

    parser: _Parser = None
    where: _Where = None
    deduplicate: _Deduplicate = None


@dataclass(frozen=True)
class VocabularyLimits:
    min_count: Annotated[
        float | None,
        flag(METHOD, "Leave out words that occur fewer times than this. The default is 1."),
    ] = None
    max_words: Annotated[
        int | None,
        flag(
            METHOD,
            "Keep only this many of the commonest words. By default all are kept, or 1000 by "
            "cluster --method context.",
        ),
    ] = None


@dataclass(frozen=True)
class Normalizing:
    normalized: Annotated[
        bool | None,
        flag(
            INPUT,
            "Count words as `train` does: as lemmas, with verbs marked as in buy/V, and with "
            "<num> and <name> for numbers and names. Off by default.",
            "--normalized",
        ),
    ] = None
    wordnet: Annotated[
        str | None,
        flag(
            INPUT,
            "The WordNet that gives --normalized its lemmas: a folder, a zip or tab file, or "
            "`none`. Naming one turns on --normalized. By default NLTK's WordNet, or else Debian's.",
            metavar="PATH",
        ),
    ] = None

    def __post_init__(self) -> None:
        if self.wordnet not in (None, "none"):
            object.__setattr__(self, "normalized", True)


@dataclass(frozen=True)
class Configuration:
    config: Annotated[
        str | None,
        flag(
            METHOD,
            "A YAML file of config keys. Flags and --set win over it. By default none is read.",
            "--config",
            metavar="FILE",
        ),
    ] = None
    overrides: Annotated[
        list[str] | None,
        flag(
            METHOD,
            "Set any config key, as in read.lowercase=true. Repeatable. Other flags win over it.",
            "--set",
            metavar="KEY=VALUE",
        ),
    ] = None


@dataclass(frozen=True)
class TableOfRun:
    experiment: Annotated[
        str | None, flag(OUTPUT, "For a run: only this experiment. By default all.", metavar="NAME")
    ] = None
    columns: Annotated[
        str | None,
        flag(
            OUTPUT,
            "For a run: only these figures, joined by commas. By default all.",
            metavar="A,B",
        ),
    ] = None
    baseline: Annotated[
        list[str] | None,
        flag(
            OUTPUT,
            "For a run: the row that the others are tested against. Repeatable. By default the best, "
            "or as the config's `compare` says.",
            metavar="COLUMN=VALUE",
        ),
    ] = None
    each_seed: Annotated[
        bool,
        flag(
            OUTPUT, "For a run: a row for each seed. By default they are summarised.", "--each-seed"
        ),
    ] = False


@dataclass(frozen=True)
class Machine:
    device: Device = None
    threads: Threads = None
    memory: Memory = None


@dataclass(frozen=True)
class Resuming:
    resume: Annotated[
        bool | None,
        flag(
            RESOURCES,
            "By default an interrupted command goes on from the checkpoints beside its output, if "
            "they are of the same input and settings. --resume stops rather than replace a model's "
            "or a parse's checkpoint of other work, and --no-resume starts afresh.",
            "--resume/--no-resume",
        ),
    ] = None
    checkpoint_every: Annotated[
        float, flag(RESOURCES, "The seconds between checkpoints.", metavar="SECONDS")
    ] = 10


@dataclass(frozen=True)
class ResumingEachBatch(Resuming):
    checkpoint_every: Annotated[
        float, flag(RESOURCES, "The least seconds between checkpoints.", metavar="SECONDS")
    ] = 0


@dataclass(frozen=True)
class LongJob(Resuming):
    temp_dir: Annotated[
        Path | None,
        flag(
            RESOURCES,
            "The folder for what does not fit in memory, and for the copy of piped input. By "
            "default the former goes beside the output, and the copy to TMPDIR.",
            metavar="DIR",
        ),
    ] = None


_Output = Annotated[
    Path | None, flag(OUTPUT, "The file to write. By default, standard output.", "--output", "-o")
]
