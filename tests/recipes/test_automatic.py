import sys

from lmadapt_asr import save_model, train
from lmadapt_asr._internal.files import write_lines
from tests.support import REPOSITORY, run_script
from tests.support.models import random_lines


def test_the_table_has_every_row_and_shows_a_gain(tmp_path):
    general, background = tmp_path / "general.txt", tmp_path / "background.lm"
    write_lines(general, random_lines(1, 200))
    save_model(train(general), background)
    lines = random_lines(2, 150)
    for index, part in enumerate(("train", "dev", "test")):
        write_lines(tmp_path / f"letters/{part}.txt", lines[index::3])
    run_script(
        *(sys.executable, REPOSITORY / "recipes/papers/automatic.py", tmp_path / "letters"),
        *("--background", background, "--general", general, "--sizes", 0, "-o", tmp_path),
    )
    rows = (tmp_path / "letters.md").read_text().splitlines()[2:]
    before, *after = (float(row.split("|")[2]) for row in rows)
    assert len(after) == 7
    assert max(after) < before
