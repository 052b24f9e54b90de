"""New words in the real Korean model."""

from runpy import run_path

import pytest

from tests.support import REPOSITORY
from tests.support.vosk import KOREAN


@pytest.mark.heavy
def test_words_that_are_added_back_have_their_old_paths():
    recipe = run_path(str(REPOSITORY / "recipes/vosk/round_trip.py"))
    assert recipe["add_back"](KOREAN, 50) == 50
