import re
import subprocess

from lmadapt_asr._internal.files import read_lines, write_lines
from tests.support import REPOSITORY, run_script, tool
from tests.support.speech import REFERENCES, SAMPLE, TEXT, make_background

RECIPES = REPOSITORY / "recipes"


def test_shell_scripts_pass_shellcheck():
    folders = ("recipes", "tools", "lmadapt_asr", "benchmarks")
    scripts = [path for folder in folders for path in (REPOSITORY / folder).rglob("*.sh")]
    command = [tool("shellcheck"), "--external-sources", ".ci/run", *scripts]
    result = subprocess.run(command, cwd=REPOSITORY, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_a_folder_laid_out_as_librispeech(tmp_path):
    corpus = tmp_path / "Libri Speech"
    lines = [
        f"1-{n // 20}-{n:04} {line.upper()}" for n, line in enumerate(read_lines(TEXT)) if line
    ]
    write_lines(corpus / "train-clean-100/1/2/1-2.trans.txt", lines)
    for subset, key in (("dev-clean", "rms-03"), ("test-clean", "awb-01")):
        chapter = corpus / subset / "3/4"
        write_lines(chapter / "3-4.trans.txt", [" ".join(["3-4-0", *REFERENCES[key]]).upper()])
        (chapter / "3-4-0.flac").symlink_to(SAMPLE / f"speech/{key}.flac")
    arguments = "--nj", 1, "--lm", make_background(tmp_path / "lm.arpa"), corpus, tmp_path / "exp"
    output = run_script(RECIPES / "librispeech/run.sh", *arguments).stdout
    before, after = map(float, re.findall(r"%WER (\S+)", output))
    assert after < before
    assert (tmp_path / "exp/G.fst").exists()


def test_an_unknown_option_is_refused():
    assert (
        "bad option --njj" in run_script(RECIPES / "own-data/run.sh", "--njj", 2, status=1).stderr
    )
