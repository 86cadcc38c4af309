"""From inputs as users name them to byte streams.

An input is a file, a folder, a glob, `-` for standard input, `nltk:CORPUS`, `example:NAME`, or `Texts`
in memory. `resolve` turns inputs into a `Source` for each file, which decompresses as it is read.
"""

from __future__ import annotations

import atexit
import fnmatch
import glob
import io
import lzma
import os
import re
import shutil
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import xopen

from wsdcluster.core import scratch
from wsdcluster.core.files import PathLike, is_stream, write_errors_reported
from wsdcluster.core.model_file import is_saved
from wsdcluster.core.progress import log
from wsdcluster.errors import InputError, ResourceError, did_you_mean, require_choice
from wsdcluster.io.examples.templates import everyday_text, stories_text, treebank_text
from wsdcluster.io.records import BadRecords

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_DAMAGED = (
    EOFError, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile, tarfile.TarError,
    *(each.error for each in (zlib, xopen.isal_zlib, xopen.zlib_ng) if each),
    NotImplementedError,  # What `zipfile` raises for a version number that no zip file has.
)  # fmt: skip
EXAMPLES = Path(__file__).parent / "examples"
_GENERATED_EXAMPLES = {
    "pp-text": (everyday_text, "text"),
    "treebank": (treebank_text, "conllu"),
    "stories": (stories_text, "jsonl"),
}
# The suffixes of Belinkov et al.'s parallel files, which together form one data set.
CANDIDATE_PARTS = (
    ".preps.words", ".children.words", ".heads.words", ".heads.pos", ".heads.next.pos", ".labels",
    ".nheads",
)  # fmt: skip

_NOT_DATA = re.compile(r"(readme|licen[cs]e|thumbs\.db|desktop\.ini)(\.\w+)?|\..*|~\$.*|__macosx")
# What Spark, Hadoop and Dask write beside their parts.
_JOB_MARKER = re.compile(
    r".*\.crc|_(success|temporary|(common_|spark_)?metadata|(started|committed)_\w+)", re.IGNORECASE
)

# The files that a bare corpus name means, and their encoding.
_NLTK_CORPORA = {
    "brown": ("c[a-r][0-9][0-9]", None),
    "treebank": ("combined/*.mrg", None),
    "cess_esp": ("*.tbf", "latin-1"),
    "ppattach": ("training", None),
    "semcor": ("*/tagfiles/*", None),
}
_NOT_A_PATH = "To read text that the program holds, wrap it in wsdcluster.Texts(...)."

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


class Texts:
    """Text in memory, to give wherever a path can be given.

    Parameters:
        items: Strings (a document each), lists of tokens or of (token, tag) pairs (a sentence
            each), or records with a text field. A data frame gives its rows, and an NLTK corpus its
            sentences. A generator is streamed, and can be read only once.
        name: What messages call the text, in the place of a file name.
    """

    def __init__(self, items: Iterable[Any] | Any, name: str = "<texts>") -> None:
        self._items, self.name = [items] if isinstance(items, str) else items, name
        self._started: Iterator[Any] | None = None
        self._seen: list[Any] | None = None

    def __iter__(self) -> Iterator[Any]:
        first, started, self._started = self.first(), self._started, None
        if started is None and isinstance(self._items, Iterator):
            raise InputError("a generator can be read only once. Give a list.", self.name)
        return self._from_the_start() if started is None else chain(first, started)

    def first(self, count: int = 10) -> list[Any]:
        """The first few items, for format detection. Iterating still yields them."""
        if self._seen is None:
            self._started, self._seen = self._from_the_start(), []
        self._seen += islice(self._started or (), max(0, count - len(self._seen)))
        return self._seen

    def _from_the_start(self) -> Iterator[Any]:
        items: Any = self._items
        if hasattr(items, "sents"):
            return iter(items.sents())
        if hasattr(items, "itertuples"):
            names = list(map(str, items.columns))
            return (dict(zip(names, row, strict=True)) for row in items.itertuples(index=False))
        is_iterable = hasattr(items, "__iter__") or hasattr(items, "__getitem__")
        if isinstance(items, Mapping | bytes | os.PathLike) or not is_iterable:
            raise InputError(
                f"expected strings or lists of tokens, got a {type(items).__name__}. Of a data set "
                "with splits, give one split.",
                self.name,
            )
        return (item.as_py() if hasattr(item, "as_py") else item for item in items)


class Position:
    """How far a source has been read, in bytes before decompression, for progress bars."""

    def __init__(self) -> None:
        self.stream: IO[bytes] | None = None
        self.is_begun = False

    def forget(self) -> None:
        self.is_begun = False

    def bytes_read(self, size: int) -> int:
        if self.stream is None or self.stream.closed:
            return size * self.is_begun
        return self.stream.tell()


@dataclass(frozen=True)
class Source:
    """One file, archive member or `Texts`. It can be opened any number of times.

    Attributes:
        name: What messages call it.
        opener: Opens the bytes as they are stored, which may be compressed.
        path: Its place on disk, if it has one of its own.
        format: The name of its format, if that is known without detection.
        encoding: Its encoding, if that is known.
        encodings: The one that was chosen for it, by the one named. Its copies and parts share them.
        texts: The text in memory that it stands for, if any.
        known_size: Its size in bytes, where `path` does not give it.
        archive_mtime: For an archive member, when the archive was modified, in nanoseconds.
        container: The folder or archive that the user named, if the file itself was not.
        position: How far it has been read.
        skipped: Where its bad records are noted, if they are to be left out.
        keys: For NAME.data.xml, the file beside it that has the senses of its words.
    """

    name: str
    opener: Opener
    path: Path | None = None
    format: str | None = None
    encoding: str | None = None
    texts: Texts | None = None
    known_size: int = 0
    archive_mtime: int = 0
    container: str = ""
    encodings: dict[str | None, str] = field(default_factory=dict, compare=False, repr=False)
    position: Position = field(default_factory=Position, compare=False, repr=False)
    skipped: BadRecords | None = field(default=None, compare=False, repr=False)
    keys: Source | None = field(default=None, compare=False, repr=False)

    @property
    def size(self) -> int:
        """In bytes, or 0 if it is not known."""
        return self.known_size or (self.path.stat().st_size if self.path else 0)

    @property
    def stamp(self) -> tuple[int, int]:
        """The size and modification time, by which a checkpoint notices that the file changed."""
        return self.size, self.path.stat().st_mtime_ns if self.path else self.archive_mtime

    @property
    def suffix(self) -> str:
        """In lower case, and ignoring that of compression: `.csv` for `a.CSV.gz`."""
        return Path(re.sub(r"\.(gz|bz2|xz|zstd?)$", "", self.name.lower())).suffix

    @property
    def files(self) -> list[Path]:
        """The files on disk that it reads."""
        if self.format == "candidates":
            return [Path(self.name + part) for part in CANDIDATE_PARTS]
        return [self.path, *(self.keys.files if self.keys else ())] if self.path else []

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The bytes, decompressed if they are gzip, bzip2, xz or zstd. A failure is an `InputError`."""
        with read_errors(self), self.opener() as raw:
            self.position.stream, self.position.is_begun = raw, True
            with xopen.xopen(raw, "rb", threads=0) as stream:
                yield stream

    def first_bytes(self, count: int) -> bytes:
        with self.open() as stream:
            return stream.read(count)


@contextmanager
def read_errors(source: Source) -> Iterator[None]:
    """Turn errors from reading or unpacking the file into an `InputError`."""
    try:
        yield
    except (OSError, *_DAMAGED) as error:
        if isinstance(error, OSError) and error.errno:
            problem = f"cannot be read: {error.strerror}. Check the path and its permissions."
        else:
            problem = (
                f"is binary data, or an archive that is misnamed, damaged or cut short ({error}). "
                "Get a whole copy."
            )
        raise InputError(problem, source.name) from error


class ByteRange(io.RawIOBase):
    """Some bytes of a stream, as a stream with a position of its own."""

    def __init__(self, stream: IO[bytes], start: int, size: int, owns: bool = False) -> None:
        self._stream, self._start, self._size, self._owns = stream, start, size, owns
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}
        self._position = max(0, origins[whence] + offset)
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._stream.seek(self._start + self._position)
        data = self._stream.read(max(0, min(len(buffer), self._size - self._position)))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        if self._owns:
            self._stream.close()
        super().close()


Inputs = PathLike | Source | Texts | Iterable[PathLike | Source | Texts]


def resolve(inputs: Inputs) -> list[Source]:
    """A source for each file that the inputs name. Archives are not opened."""
    given = [inputs] if isinstance(inputs, str | os.PathLike | Source | Texts) else inputs
    sources: list[Source] = []
    for item in given:
        for source in _sources_of(item):
            # The files of one candidate set all stand for the whole set.
            if source.format != "candidates" or source.name not in [s.name for s in sources]:
                sources.append(source)
    # A pattern such as `folder/*` takes in the markers too.
    return [x for x in sources if not (x.path and _JOB_MARKER.fullmatch(x.path.name))] or sources


def _sources_of(item: Any) -> list[Source]:
    if isinstance(item, Texts):
        return [Source(item.name, io.BytesIO, texts=item)]
    if isinstance(item, Source):
        return [item]
    if not isinstance(item, str | os.PathLike):
        raise InputError(f"expected a path, got a {type(item).__name__}. {_NOT_A_PATH}")
    name = os.fspath(item)
    looks_like_prose = name.count(" ") > 2 and "/" not in name[:40]
    if looks_like_prose and not (
        os.path.exists(name) or glob.glob(os.path.expanduser(name), recursive=True)
    ):
        raise InputError(f"no such file. {_NOT_A_PATH}", name[:200])
    if name == "-":
        return [_standard_input()]
    if name.startswith("nltk:"):
        return _nltk(name.removeprefix("nltk:"))
    if name.startswith("example:"):
        return [_example(name.removeprefix("example:"))]
    return _on_disk(name)


def file_source(path: PathLike) -> Source:
    name = os.fspath(path)
    if is_stream(name):
        return _named_pipe(name)
    keys = next(map(file_source, filter(os.path.isfile, key_names(name))), None)
    return Source(name, _opener(name), Path(name), keys=keys)


def key_names(name: str) -> list[str]:
    """Where the senses of NAME.data.xml may be: in NAME.gold.key.txt, compressed alike or not."""
    match = re.fullmatch(r"(.*)\.data\.xml(\.\w+)?", name)
    return [f"{match[1]}.gold.key.txt{end}" for end in ("", match[2] or "")] if match else []


def text_source(text: str, name: str = "<text>", format: str | None = None) -> Source:
    content = text.encode()
    return Source(name, partial(io.BytesIO, content), format=format, known_size=len(content))


def is_scheme(name: str) -> bool:
    """Whether the name is `-`, `nltk:...` or `example:...`, and so is not a path."""
    return name == "-" or name.startswith(("nltk:", "example:"))


def _opener(path: PathLike) -> Opener:
    return lambda: open(path, "rb")


def _on_disk(name: str) -> list[Source]:
    path = Path(os.path.expanduser(name))
    if path.is_dir():
        paths = [
            found
            for found in sorted(path.rglob("*"))
            if found.is_file() and is_data(found.relative_to(path).parts)
        ]
        # Counts saved beside their text would count it twice.
        unsaved = [found for found in paths if not is_saved(found)]
        if unsaved and unsaved != paths:
            log.info("%s: leaving out %d saved files", name, len(paths) - len(unsaved))
            paths = unsaved
        if not paths:
            raise InputError("the folder holds no data files. Check the path.", name)
    elif path.exists() or Path(f"{path}{CANDIDATE_PARTS[0]}").exists():
        paths = [path]
    else:
        paths = [Path(p) for p in sorted(glob.glob(str(path), recursive=True)) if Path(p).is_file()]
        if not paths:
            siblings = os.listdir(path.parent) if path.parent.is_dir() else []
            near = did_you_mean(path.name, siblings)
            hint = near if near.endswith("?") else " Check the path."
            raise InputError(f"no such file.{hint}", name)
    sources = [_candidate_set(found) or file_source(found) for found in paths]
    return [replace(each, container=name) for each in sources] if path.is_dir() else sources


def is_data(parts: Iterable[str]) -> bool:
    """Whether a path with these parts is neither hidden nor a README, licence or system file."""
    return not any(_NOT_DATA.fullmatch(x.lower()) or _JOB_MARKER.fullmatch(x) for x in parts)


def _candidate_set(path: Path) -> Source | None:
    """Belinkov et al.'s layout: one column a file, named by their common prefix or any of them."""
    prefix = next((str(path).removesuffix(p) for p in CANDIDATE_PARTS if path.name.endswith(p)), "")
    first = Path((prefix or str(path)) + CANDIDATE_PARTS[0])
    if not first.is_file() or (not prefix and path.exists()):
        return None
    return Source(prefix or str(path), _opener(first), first, "candidates")


@cache
def _standard_input() -> Source:
    return _spooled("<stdin>", sys.stdin.buffer)


@cache
def _named_pipe(name: str) -> Source:
    with open(name, "rb") as pipe:
        return _spooled(name, pipe)


def _spooled(name: str, pipe: IO[bytes]) -> Source:
    """Copy a pipe to a temporary file, since format detection reads the start more than once."""
    folder, moved_by = scratch.folder_for_pipes()
    with (
        write_errors_reported(folder / name.strip("<>").replace("/", "-"), moved_by),
        tempfile.NamedTemporaryFile(prefix="wsdcluster-", dir=folder, delete=False) as spool,
    ):
        atexit.register(Path(spool.name).unlink, missing_ok=True)
        shutil.copyfileobj(pipe, spool)
    return Source(name, _opener(spool.name), Path(spool.name))


def _example(name: str) -> Source:
    bundled = {path.stem: path for path in sorted(EXAMPLES.glob("*.t??"))}
    require_choice("example", name, ["python-docs", *_GENERATED_EXAMPLES, *bundled])
    if name in bundled:
        return Source(f"example:{name}", _opener(bundled[name]))
    if name in _GENERATED_EXAMPLES:
        generate, format = _GENERATED_EXAMPLES[name]
        return text_source(generate(), f"example:{name}", format)
    from pydoc_data.topics import topics

    # Topics quote one another, and a repeated paragraph would count as new evidence.
    paragraphs = (" ".join(p.split()) for text in topics.values() for p in text.split("\n\n"))
    prose = (p for p in dict.fromkeys(paragraphs) if re.match(r"[A-Z*].*[a-z].*[.:]$", p))
    return text_source(re.sub(r'["*]', "", "\n".join(prose)), f"example:{name}", "text")


def find_nltk_data(resource: str) -> Path | None:
    """The folder or zip file of an NLTK resource such as `corpora/brown`."""

    def folders() -> Iterator[str]:
        yield from filter(None, os.environ.get("NLTK_DATA", "").split(os.pathsep))
        import nltk.data  # Takes seconds, so it comes last.

        yield from nltk.data.path

    for folder in folders():
        for path in (Path(folder, resource), Path(folder, f"{resource}.zip")):
            if path.expanduser().exists():
                return path.expanduser()
    return None


def require_nltk_data(resource: str) -> Path:
    path = find_nltk_data(resource)
    if path is None:
        name = resource.rpartition("/")[2]
        raise ResourceError(
            f"NLTK's {name} is not installed. Run `python -m nltk.downloader {name}`, "
            "or set NLTK_DATA to the folder that has it."
        )
    return path


def members(package: Path) -> dict[str, Opener]:
    """Openers for the files in a folder, or under the top folder of a zip file."""
    if package.is_dir():
        files = (path for path in sorted(package.rglob("*")) if path.is_file())
        return {path.relative_to(package).as_posix(): _opener(path) for path in files}
    try:
        archive = zipfile.ZipFile(package)
    except zipfile.BadZipFile as error:
        raise InputError("the zip file is damaged or cut short. Get it again.", package) from error
    names = (name for name in sorted(archive.namelist()) if not name.endswith("/"))
    return {name.split("/", 1)[-1]: partial(archive.open, name) for name in names}


def _nltk(name: str) -> list[Source]:
    corpus, _, pattern = name.partition("/")
    default, encoding = _NLTK_CORPORA.get(corpus, ("*", None))
    files = members(require_nltk_data(f"corpora/{corpus}"))
    wanted = [f for f in fnmatch.filter(files, pattern or default) if is_data(f.split("/"))]
    if not wanted:
        raise InputError(
            f"no such file in the corpus.{did_you_mean(pattern, files)}", f"nltk:{name}"
        )
    return [Source(f"nltk:{corpus}/{file}", files[file], encoding=encoding) for file in wanted]
