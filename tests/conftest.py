import logging

import pytest
from hypothesis import HealthCheck, settings

import lmadapt_asr
from tests.support import shared

# Seeded; and with no deadline, since a first call may compile a kernel.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _fresh_logger():
    yield
    logger = logging.getLogger("lmadapt_asr")
    logger.handlers, logger.level = [], logging.NOTSET


@pytest.fixture(scope="session")
def background():
    """The trigram that the lattices in shared/kaldi were decoded with."""
    return lmadapt_asr.load_model(shared("kaldi/background.arpa.gz"))
