import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def finish():
    """The result of a computation whose probes are answered on the spot."""

    def run(computation):
        with pytest.raises(StopIteration) as done:
            next(computation)
        return done.value.value

    return run
