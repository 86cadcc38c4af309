"""Keeping a model's sentences in a file beside it, so that the model can be shared without its text.

The file has the name that the examples of counts have, and holds the checksum of its model.
"""

import os
from copy import copy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wsdcluster.core import storage
from wsdcluster.core.estimator import Model
from wsdcluster.core.files import PathLike, is_regular_file
from wsdcluster.core.model_file import ModelFile, examples_path, holds_examples
from wsdcluster.core.progress import log
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.errors import InputError, SettingError
from wsdcluster.senses.concordance import Concordance


@dataclass(eq=False)
class ModelSentences(storage.Storable):
    """The content of `MODEL.examples`.

    Attributes:
        fields: The values of the model's fields that hold text.
        model_checksum: That of the model's file.
        moved: The numbers of the documents whose absolute paths are kept as seen from the file.
    """

    fields: dict[str, Any]
    model_checksum: int
    moved: list[int] = field(default_factory=list)

    def relative_to(self, folder: Path) -> "ModelSentences":
        names = self._documents()
        moved = [number for number, name in enumerate(names) if _is_absolute_path(name)]
        for number in moved:
            try:
                names[number] = os.path.relpath(names[number], folder)
            except ValueError:  # It is on another drive.
                names[number] = Path(names[number]).name
        return replace(self, fields=self._with_documents(names), moved=moved)

    def fields_in(self, folder: Path) -> dict[str, Any]:
        names = self._documents()
        for number in self.moved:
            names[number] = os.path.normpath(folder / names[number])
        return self._with_documents(names)

    def _documents(self) -> list[str]:
        return list(self.fields["concordance_"].documents) if "concordance_" in self.fields else []

    def _with_documents(self, names: list[str]) -> dict[str, Any]:
        return {
            name: replace(x, documents=Vocabulary(names)) if isinstance(x, Concordance) else x
            for name, x in self.fields.items()
        }


@dataclass(eq=False)
class ModelWithSentences(Model):
    """A model that has sentences of its text."""

    lacks_sentences_: bool = field(default=False, init=False, repr=False)

    def save(self, path: PathLike) -> None:
        """Write the model to one safetensors file, and the sentences of its text to `PATH.examples`."""
        shared, place = copy(self), examples_path(path)
        stand_ins = self._without_sentences()
        vars(shared).update(stand_ins, lacks_sentences_=True)
        if not self.lacks_sentences_:
            require_room_for_sentences(path)
        super(ModelWithSentences, shared).save(path)
        if not is_regular_file(path):
            log.warning("The sentences are not saved: %s is no file.", path)
            return
        if not self.lacks_sentences_:
            fields = {name: getattr(self, name) for name in stand_ins}
            sentences = ModelSentences(fields, ModelFile.mapped(path).checksum)
            sentences.relative_to(place.absolute().parent).save(place)
            log.info("%s holds sentences of the text. Leave it out to share the model.", place)

    def _without_sentences(self) -> dict[str, Any]:
        """What the model's own file has for each field that holds text. None makes it unreadable."""
        raise NotImplementedError

    def read_sentences(self, file: ModelFile) -> None:
        """Add those beside the model's `file`. Any fault is raised only once they are needed."""
        if not self.lacks_sentences_:
            return
        try:
            vars(self).update(_sentences_beside(file), lacks_sentences_=False)
        except InputError as error:
            lost = [name for name, value in self._without_sentences().items() if value is None]
            if not lost:
                log.warning("The rows have no contexts. %s", error)
            self._faults = dict.fromkeys(lost, str(error))
            for name in lost:
                delattr(self, name)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if fault := vars(self).get("_faults", {}).get(name):
                raise InputError(fault)
            return super().__getattr__(name)


def require_room_for_sentences(model: PathLike) -> None:
    """Refuse a name for a model if its sentences would replace a file of another kind."""
    if (place := examples_path(model)).exists() and not holds_examples(place):
        raise SettingError(
            f"the model's sentences would replace {place}, which is another file. Move it, or choose "
            "another name for the model."
        )


def _sentences_beside(model: ModelFile) -> dict[str, Any]:
    place = examples_path(model.path)
    fix = "Put the file that was saved with the model there, or make the model again."
    if not place.is_file():
        raise InputError(f"is missing, and has the sentences of the model's text. {fix}", place)
    file = ModelFile.read(place)
    sentences = storage.built(file) if file.kind == "ModelSentences" else None
    if not sentences or sentences.model_checksum != model.checksum:
        raise InputError(f"has the sentences of another model than {model.path}. {fix}", place)
    return sentences.fields_in(place.absolute().parent)


def _is_absolute_path(name: str) -> bool:
    """A record's own id, such as /wiki/Bank, may only look like one."""
    return os.path.isabs(name) and os.path.exists(os.path.join(*Path(name).parts[:2]))
