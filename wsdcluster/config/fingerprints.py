"""The files that a run's trials have made: for later trials to read, and for later runs to reuse.

A trial trains one model, or counts one corpus. A step is a finished trial, seen as a stage of a
pipeline: a later experiment reads its file through a reference, the path `from:NAME`.

A trial's fingerprint is a hash of its settings, the size and modification time of each input file,
and this package's code. A file with the same fingerprint can be reused. A reference contributes the
fingerprint of its step, so a change to one step also invalidates those that read it.
"""

import hashlib
import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from wsdcluster.config.input_paths import map_paths
from wsdcluster.config.run_folder import RUNS
from wsdcluster.config.run_results import Run
from wsdcluster.config.schema import REFERENCE, Config
from wsdcluster.disambiguation.methods import METHODS, SUPERVISED, UNSUPERVISED
from wsdcluster.errors import InputError
from wsdcluster.hierarchy.wordnet import DEBIAN_FOLDER, NO_WORDNET
from wsdcluster.io.sources import find_nltk_data, resolve
from wsdcluster.runtime.device import resolve_device
from wsdcluster.runtime.files import file_stamps, is_stream

# This subfolder keeps the files that later trials read, until the whole run has succeeded.
_UNFINISHED = ".unfinished"
_KEYS_NOT_AFFECTING_MODEL = {
    "name", "test", "exclude", "folds", "compare", "optional", "reuse", "threads", "memory",
}  # fmt: skip
_NLTK_RESOURCES = ("corpora/wordnet", "taggers/averaged_perceptron_tagger_eng")


@dataclass(frozen=True)
class _Step:
    path: Path
    fingerprint: str | None


class Steps:
    """The steps of one run, and the reusable files in its folder and in the runs under `runs/`."""

    def __init__(self, folder: Path) -> None:
        self._unfinished = folder / _UNFINISHED
        self._by_experiment: dict[str, _Step] = {}
        self._by_fingerprint: dict[str, Path] = {}
        for run in (*sorted(RUNS.glob("*/")), folder):
            self._by_fingerprint |= {path.stem: path for path in (run / _UNFINISHED).glob("*")}
            with suppress(InputError):  # The folder holds no finished run.
                results = (each for each in Run.open(run).results if each.get("fingerprint"))
                self._by_fingerprint |= {
                    each["fingerprint"]: run / each["model"] for each in results
                }

    def is_ready(self, path: str) -> bool:
        """False only for a reference to an experiment that has yet to run."""
        return not path.startswith(REFERENCE) or path.removeprefix(REFERENCE) in self._by_experiment

    def resolve_reference(self, path: str) -> str:
        """The file that a reference stands for. Any other path is returned as it is."""
        step = self._referenced_step(path)
        return str(step.path) if step else path

    def with_references_resolved(self, config: Config) -> Config:
        return config.model_copy(update=map_paths(config, self.resolve_reference))

    def fingerprint(self, config: Config) -> str | None:
        """None if the trial has to run every time, as with a pipe or another package's method."""
        chain = config.method or f"{SUPERVISED}+{UNSUPERVISED}"
        names = [name.strip() for name in chain.split("+")] if config.disambiguates else []
        uses_plugin = any(METHODS[name]._is_from_another_package() for name in names)
        if uses_plugin:
            return None
        stamps: list[Any] = []
        untested = config.model_copy(update={"test": []})
        keys = map_paths(untested, lambda path: stamps.append(self._stamp(path)))
        if None in stamps:
            return None
        keys = {key: value for key, value in keys.items() if key not in _KEYS_NOT_AFFECTING_MODEL}
        if config.method or config.disambiguates:
            # Changing the settings of a method that this trial does not use must not rerun it.
            used = names or config.methods
            keys["settings"] = {name: keys["settings"].get(name, {}) for name in used}
        installed = [*map(find_nltk_data, _NLTK_RESOURCES), DEBIAN_FOLDER.exists()]
        encoder = file_stamps(config.encoder) if config.encoder else None
        device = resolve_device(config.device).type
        described = keys, stamps, installed, encoder, device, _code_hash()
        return hashlib.sha256(repr(described).encode()).hexdigest()[:24]

    def reusable_file(self, fingerprint: str | None) -> Path | None:
        return self._by_fingerprint.get(fingerprint or "")

    def add(self, name: str, path: Path, fingerprint: str | None, is_needed_later: bool) -> None:
        """Record the file of the experiment `name`.

        One that later trials read is also kept aside, so that it survives if they fail.
        """
        self._by_experiment[name] = _Step(path, fingerprint)
        if fingerprint:
            self._by_fingerprint[fingerprint] = path
            if is_needed_later:
                self._unfinished.mkdir(exist_ok=True)
                link_or_copy(path, self._unfinished / f"{fingerprint}.safetensors")

    def finish(self) -> None:
        """Delete the files that were kept aside, once the run has succeeded."""
        shutil.rmtree(self._unfinished, ignore_errors=True)

    def _referenced_step(self, path: str) -> _Step | None:
        if not path.startswith(REFERENCE):
            return None
        return self._by_experiment[path.removeprefix(REFERENCE)]

    def _stamp(self, path: str) -> Any:
        """A value that changes when the input does, or None if that cannot be known."""
        if step := self._referenced_step(path):
            return step.fingerprint
        if path == NO_WORDNET:
            return path
        if path == "-" or is_stream(Path(path).expanduser()):
            return None
        sources = resolve(path)
        return [(s.name, s.known_size, *map(file_stamps, s.files)) for s in sources]


def link_or_copy(source: Path, target: Path) -> None:
    """A saved file is replaced and never changed in place, so two runs can share one."""
    target.unlink(missing_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


@cache
def _code_hash() -> str:
    """Of the package's source and examples, since a version number need not change with them."""
    package = Path(__file__).parent.parent
    files = sorted(path for pattern in ("*.py", "*.txt") for path in package.rglob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
