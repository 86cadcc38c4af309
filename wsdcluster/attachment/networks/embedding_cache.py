"""Word embeddings that are kept from one batch of a text to the next.

Looking up a word's features takes as long as reading it in a sentence several times.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from wsdcluster.text.numbering import Numbering

_MAX_FORMS = 300_000  # Then it starts again, so that memory does not grow with the text.


class EmbeddingCache:
    """The embeddings of one ensemble, for one pass over a text."""

    def __init__(self) -> None:
        self._forms = Numbering()
        self._rows: list[Tensor] = []

    def rows(
        self, forms: list[str], embed: Callable[[list[str]], Tensor], device: torch.device
    ) -> Tensor:
        """[forms, ...] the embeddings. `embed` is called only with the forms that are new."""
        if len(self._forms) > _MAX_FORMS:
            self._forms, self._rows = Numbering(), []
        known = len(self._forms)
        numbers = torch.from_numpy(self._forms.of_mostly_new(forms)).to(device)
        parts = [rows.to(device) for rows in self._rows]
        if new := self._forms.items_[known:]:
            parts = [torch.cat([*parts, embed(new)])]
        self._rows = parts
        return parts[0].index_select(0, numbers)
