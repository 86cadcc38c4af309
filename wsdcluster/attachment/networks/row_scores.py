"""The encoder's scores for rows, which are cases without a sentence, such as "eat pizza with fork".

Shapes: G ambiguities, K candidate heads.
"""

import numpy as np
import torch
from torch import Tensor

from wsdcluster.attachment.networks.batches import Examples
from wsdcluster.attachment.networks.encoder import Encoder
from wsdcluster.attachment.networks.ensemble import device_for, words_at_once
from wsdcluster.data.groups import Groups
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import in_parallel


def row_scores(encoder: Encoder, rows: Groups, device_name: str) -> Tensor:
    """[G, K] the encoder's logits."""
    scores = rows.head.new_zeros(rows.head.shape, dtype=torch.float32)
    if not len(rows):
        return scores
    examples = Examples.with_targets([], rows)
    device = device_for(device_name, examples, has_encoder=True)
    encode = encoder.predictor(examples.forms, device)
    # A compound's dependent stands before its candidates.
    places = kernels.arange(rows.head.shape[1], rows.head) + rows.is_compound[:, None]

    @torch.no_grad()
    def score(numbers: np.ndarray) -> None:
        batch, own = examples.batch(numbers).to(device), torch.from_numpy(numbers)
        phrases = batch.phrases()
        logits = encode(batch).pointers(phrases).governors(phrases.noun).cpu()
        scores[own] = logits.gather(1, places[own].clamp(max=logits.shape[1] - 1))

    in_parallel(
        score, examples.batches_by_length(np.arange(len(rows)), words_at_once(device)), device
    )
    return scores.masked_fill(~rows.mask, 0)
