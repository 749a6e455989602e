"""The local workers of a search."""

import os
import time

import psutil
import pytest

from harness.errors import HarnessError
from harness.search.pool import Pool


def test_a_worker_survives_an_exception_but_its_death_is_reported():
    with Pool(1) as pool:
        worker = pool.submit(os.getpid).result()
        with pytest.raises(ValueError, match="invalid literal") as caught:
            pool.submit(int, "one").result()
        assert "Traceback" in str(caught.value.__cause__)
        assert pool.submit(os.getpid).result() == worker != os.getpid()
        with pytest.raises(HarnessError, match="a worker process died"):
            pool.submit(os._exit, 1).result()


def test_leaving_ends_a_busy_worker():
    with Pool(1) as pool:
        worker = pool.submit(os.getpid).result()
        pool.submit(time.sleep, 3600)
    assert not psutil.pid_exists(worker)
