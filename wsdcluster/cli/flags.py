"""The flags that several commands share, and the way from flags to a checked config.

A flag that is a config key is declared with that key, in `Config` or `ReadOptions`, and a command only
names it. Flags win over `--set`, which wins over the `--config` file, which wins over the defaults.
So most flags default to None, which means "not given", and their help states the default in words.
"""

from collections.abc import Mapping
from dataclasses import Field, dataclass
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from wsdcluster.core.memory import set_bound
from wsdcluster.core.progress import log
from wsdcluster.core.threads import use_threads
from wsdcluster.experiments.config import Config
from wsdcluster.io.read_options import ReadOptions

# The headings of `--help`, in order.
INPUT, METHOD, RESOURCES, OUTPUT = GROUPS = "Input", "Method", "Resources", "Output"
_GROUP_OF_KEY = {
    **dict.fromkeys(("task", "methods", "compound_model", "compounds", "seed"), METHOD),
    **dict.fromkeys(("device", "threads", "memory"), RESOURCES),
    "examples": OUTPUT,
}
_KEYS: dict[str, Field[Any]] = ReadOptions.__dataclass_fields__ | Config.__dataclass_fields__

# The keys of the commands that read any text, that look for phrases in it, and that count it.
READING = "format", "encoding", "text_field", "language", "skip_bad_records", "tokenize", "device"
SENTENCES = *READING, "ignore_trees", "tagger"
CORPUS = *SENTENCES, "parser", "where", "deduplicate", "terms"
COUNTING = *CORPUS, "lowercase", "ignore_lines", "window", "context", "extract", "relations"
LEARNING = *COUNTING, "normalized", "wordnet", "seed"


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

OutputOrPrinted = Annotated[
    Path | None, flag(OUTPUT, "The file to write. By default, standard output.", "--output", "-o")
]
_ConfigFile = Annotated[
    str | None,
    flag(
        METHOD,
        "A YAML file of config keys. Flags and --set win over it. By default none is read.",
        "--config",
        metavar="FILE",
    ),
]
_Overrides = Annotated[
    list[str] | None,
    flag(
        METHOD,
        "Set any config key, as in read.lowercase=true. Repeatable. Other flags win over it.",
        "--set",
        metavar="KEY=VALUE",
    ),
]


def parameter(name: str, annotation: Any, default: Any = None) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=annotation, default=default)


def key_flag(key: str, help: str | None = None) -> Any:
    """The option of a config key, with that key's help unless another is given."""
    declared = _KEYS[key].metadata
    return flag(
        _GROUP_OF_KEY.get(key, INPUT),
        (help or declared["help"]) + " Repeatable." * (_flag_type(key) == list[str]),
        declared.get("flag") or f"--{key.replace('_', '-')}",
        metavar=declared.get("metavar"),
    )


def _flag_type(key: str) -> Any:
    """A choice is taken as text, so that the config checks it and words the error."""
    declared = _KEYS[key]
    own = (kind for kind in (bool, int, list[str]) if declared.type in (kind, kind | None))
    return declared.metadata.get("flag_type") or next(own, str)


def key_flags(*keys: str, config_file: bool = False, **helps: str) -> list[Parameter]:
    """The flags of a command's `Keys`. `helps` names more keys, with this command's own help."""
    flags = [
        parameter(key, Annotated[_flag_type(key) | None, key_flag(key, helps.get(key))])
        for key in (*helps, *keys)
    ]
    files = [parameter("config_file", _ConfigFile), parameter("overrides", _Overrides)]
    return flags + files if config_file else flags


Encoding = Annotated[str | None, key_flag("encoding")]
Wordnet = Annotated[str | None, key_flag("wordnet")]


@dataclass
class Keys:
    """The config keys that were given as flags. A command takes `Annotated[Keys, key_flags(...)]`."""

    given: dict[str, Any]
    config_file: str | None = None
    overrides: list[str] | None = None

    def config(
        self, settings: Mapping[str, Any] | None = None, announce: bool = True, **keys: Any
    ) -> Config:
        """Build the config, and apply its thread count and memory bound to the process.

        `settings` are those of the chosen method, and `keys` further top-level keys. `announce` logs the
        device, which imports torch.
        """
        from wsdcluster.experiments.config_file import ConfigFile, checked

        changes = {
            key if key in Config.__dataclass_fields__ else f"read.{key}": value
            for key, value in given_flags(self.given | keys).items()
        }
        file = ConfigFile.read(self.config_file).override(self.overrides or []).override(changes)
        if settings:
            from wsdcluster.experiments.fitting import method_name

            section = f"settings.{method_name(file.config())}"
            file = file.override({f"{section}.{k}": v for k, v in given_flags(settings).items()})
        with file.locating_errors():
            config = checked(file.config())
        set_bound(config.memory)
        if config.threads:
            use_threads(config.threads)
        if announce or config.device not in ("auto", "cpu"):
            _check_device(config.device, announce)
        return config


def _check_device(name: str, announce: bool) -> None:
    from wsdcluster.core.device import device_notice

    notice = device_notice(name)
    if announce:
        log.info("Device: %s", notice)


def given_flags(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value not in (None, [], ())}


# A command names a dataclass of flags as one parameter, and each field becomes a flag.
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
