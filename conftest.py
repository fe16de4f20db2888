"""Settings for the tests and for the examples in docstrings."""

import gc

import matplotlib.pyplot as plt
import pytest
from threadpoolctl import threadpool_limits


def pytest_collection_finish():
    """Or every full collection would walk through the libraries and thousands of test items."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True, scope="session")
def _no_screen_and_one_thread():
    plt.switch_backend("Agg")
    with threadpool_limits(1):  # the tests run in parallel already
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
