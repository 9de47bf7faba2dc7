import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from blupcli.parallel import threads


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_blas_has_one_thread_inside_a_limit_and_its_own_afterwards():
    np.ones((2, 2)) @ np.ones(2)
    with threadpool_limits(2):
        before = blas_threads()
        with threads.limit(1):
            with threads.limit(2):
                assert blas_threads() == {1}
            assert blas_threads() == {1}
        assert blas_threads() == before
