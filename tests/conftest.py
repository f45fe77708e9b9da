import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quanteig", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("quanteig")


@pytest.fixture(params=["dense", "krylov"])
def backend(request):
    return request.param


@pytest.fixture(scope="session")
def matrices():
    folder = os.environ.get("QUANTEIG_MATRICES")
    if not folder:
        pytest.skip("set QUANTEIG_MATRICES to a folder of SuiteSparse matrices with a reference.tsv")
    return Path(folder)
