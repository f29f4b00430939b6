"""Settings that keep the suite quick."""

import gc
import os

# The tests run in parallel, so threaded BLAS and OpenMP would only fight over the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)  # At the default, the collector keeps walking the libraries' own objects.


def pytest_collection_finish():
    gc.freeze()
