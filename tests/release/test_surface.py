"""Nothing that a release offered is ever taken away."""

from pathlib import Path

from tests.release.surface import surface


def test_every_released_name_flag_and_key_is_still_there():
    pinned = sorted(Path(__file__).parent.glob("*.txt"))
    released = {fact for file in pinned for fact in file.read_text().splitlines()}
    assert len(released) > 1000
    assert sorted(released - surface()) == []
