"""What a run's trials made: for later trials to name, and for later runs to reuse.

A trial's fingerprint covers its settings, the size and time of each input file, and this package's
code. A result of an earlier trial counts by that trial's fingerprint, so changes pass down the chain.
"""

import hashlib
import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from wsdcluster.config.config_file import with_paths
from wsdcluster.config.run_results import Run
from wsdcluster.config.schema import REFERENCE, Config
from wsdcluster.disambiguation.methods import METHODS, SUPERVISED, UNSUPERVISED
from wsdcluster.errors import InputError
from wsdcluster.hierarchy.wordnet import DEBIAN_FOLDER, NO_WORDNET
from wsdcluster.io.sources import find_nltk_data, resolve
from wsdcluster.runtime.device import resolve_device

RUNS = Path("runs")
_UNFINISHED = ".unfinished"  # In a run's folder, until the whole run has succeeded.
_NOT_OF_THE_MODEL = {
    "name", "test", "exclude", "folds", "compare", "optional", "reuse", "threads", "memory",
}  # fmt: skip
_NLTK_RESOURCES = ("corpora/wordnet", "taggers/averaged_perceptron_tagger_eng")


@dataclass(frozen=True)
class _Made:
    path: Path
    fingerprint: str | None


class Steps:
    """Earlier results are looked for in the run's own folder, and in the runs under `runs/`."""

    def __init__(self, folder: Path) -> None:
        self._unfinished = folder / _UNFINISHED
        self._made: dict[str, _Made] = {}
        self._earlier: dict[str, Path] = {}
        for run in (*sorted(RUNS.glob("*/")), folder):
            self._earlier |= {path.stem: path for path in (run / _UNFINISHED).glob("*")}
            with suppress(InputError):
                results = (each for each in Run.open(run).results if each.get("fingerprint"))
                self._earlier |= {each["fingerprint"]: run / each["model"] for each in results}

    def is_ready(self, path: str) -> bool:
        return not path.startswith(REFERENCE) or path.removeprefix(REFERENCE) in self._made

    def located(self, path: str) -> str:
        """The file that a reference stands for. Any other path is returned as it is."""
        made = self._referenced(path)
        return str(made.path) if made else path

    def resolved(self, config: Config) -> Config:
        return config.model_copy(update=with_paths(config, self.located))

    def fingerprint(self, config: Config) -> str | None:
        """None if the trial has to run every time, as with a pipe or another package's method."""
        chain = config.method or f"{SUPERVISED}+{UNSUPERVISED}"
        names = [name.strip() for name in chain.split("+")] if config.disambiguates else []
        if any(not METHODS[name].__module__.startswith("wsdcluster.") for name in names):
            return None
        stamps: list[Any] = []
        untested = config.model_copy(update={"test": []})
        keys = with_paths(untested, lambda path: stamps.append(self._stamp(path)))
        if None in stamps:
            return None
        keys = {key: value for key, value in keys.items() if key not in _NOT_OF_THE_MODEL}
        if config.method or config.disambiguates:
            used = names or config.methods
            keys["settings"] = {name: keys["settings"].get(name, {}) for name in used}
        installed = [*map(find_nltk_data, _NLTK_RESOURCES), DEBIAN_FOLDER.exists()]
        encoder = _file_stamps(Path(config.encoder)) if config.encoder else None
        described = keys, stamps, installed, encoder, resolve_device(config.device).type, _code()
        return hashlib.sha256(repr(described).encode()).hexdigest()[:24]

    def earlier(self, fingerprint: str | None) -> Path | None:
        return self._earlier.get(fingerprint or "")

    def add(self, name: str, path: Path, fingerprint: str | None, is_needed_later: bool) -> None:
        """What later trials need is also kept aside, so that it outlives their failure."""
        self._made[name] = _Made(path, fingerprint)
        if fingerprint:
            self._earlier[fingerprint] = path
            if is_needed_later:
                self._unfinished.mkdir(exist_ok=True)
                link_or_copy(path, self._unfinished / f"{fingerprint}.safetensors")

    def finish(self) -> None:
        shutil.rmtree(self._unfinished, ignore_errors=True)

    def _referenced(self, path: str) -> _Made | None:
        return self._made[path.removeprefix(REFERENCE)] if path.startswith(REFERENCE) else None

    def _stamp(self, path: str) -> Any:
        if made := self._referenced(path):
            return made.fingerprint
        if path == NO_WORDNET:
            return path
        place = Path(path).expanduser()
        if path == "-" or (place.exists() and not (place.is_file() or place.is_dir())):
            return None
        sources = resolve(path)
        return [(s.name, s.known_size, *map(_file_stamps, s.files)) for s in sources]


def link_or_copy(source: Path, target: Path) -> None:
    """A saved file is replaced and never changed in place, so two runs can share one."""
    target.unlink(missing_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _file_stamps(place: Path) -> list[tuple[int, int]]:
    files = sorted(place.rglob("*")) if place.is_dir() else [place] * place.exists()
    return [(file.stat().st_size, file.stat().st_mtime_ns) for file in files]


@cache
def _code() -> str:
    """The package's source and examples, since a version number need not change with them."""
    package = Path(__file__).parent.parent
    files = sorted(path for pattern in ("*.py", "*.txt") for path in package.rglob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
