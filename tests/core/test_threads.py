"""Work that another thread does while its caller goes on."""

import threading

import pytest
import torch

from wsdcluster.core.threads import one_ahead


@pytest.mark.parametrize("threads", [1, 2])
def test_the_caller_takes_the_items_and_loses_no_result_to_an_error(threads):
    torch.set_num_threads(threads)
    takers, workers, results = set(), set(), []

    def items():
        for number in range(3):
            takers.add(threading.current_thread())
            yield number
        raise KeyError

    def doubled(number):
        workers.add(threading.current_thread())
        return 2 * number

    with pytest.raises(KeyError):
        results.extend(one_ahead(doubled, items()))
    assert results == [0, 2, 4] and takers == {threading.current_thread()}
    assert (workers == takers) == (threads == 1)
