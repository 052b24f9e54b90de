import numpy as np
import pytest
import soundfile

from lmadapt_asr import InputError
from lmadapt_asr.data.audio import read_samples
from lmadapt_asr.data.audio_commands import FILE, parse_command
from lmadapt_asr.data.data_dir import read_data_dir
from tests.support import tool

LEFT, RIGHT = np.random.default_rng(0).integers(-9000, 9000, (2, 16000), np.int16)


@pytest.fixture
def hear(tmp_path, monkeypatch):
    """The samples that a line of wav.scp gives, in a folder with some recordings."""
    monkeypatch.chdir(tmp_path)
    soundfile.write("my left.flac", LEFT, 16000)
    soundfile.write("left.wav", LEFT, 16000)
    soundfile.write("both.sph", np.column_stack([LEFT, RIGHT]), 16000, format="NIST")

    def samples(command, **options):
        (tmp_path / "wav.scp").write_text(f"u {command} |\n")
        return read_samples(read_data_dir(tmp_path, **options).utterances[0], 16000)

    return samples


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("flac -c -d -s 'my left.flac'", LEFT),
        (r"/opt/bin/flac -cds --skip=100 my\ left.flac 2>/dev/null", LEFT[100:]),
        ("sox both.sph -t wav -b 16 -e signed-integer - remix 2", RIGHT),
        ('flac -cds "my left.flac" | sox -t wav - -t wav - trim 0.5', LEFT[8000:]),
        ("cat left.wav", LEFT),
    ],
)
def test_the_usual_commands_run(command, expected, hear):
    tool("sox"), tool("flac")
    np.testing.assert_array_equal(hear(command), expected)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("flac -c -d -s 'my left.flac'", LEFT),
        ("/kaldi/tools/sph2pipe_v2.5/sph2pipe -f wav -p -c 2 both.sph", RIGHT),
        ("ffmpeg -v 8 -i left.wav -f wav -acodec pcm_s16le -ar 16000 -ac 1 pipe:1", LEFT),
        ("sph2pipe -f wav -c 1 both.sph | sox -t wav - -r 16k -t wav -", LEFT),
    ],
)
def test_a_plain_conversion_needs_no_program(command, expected, hear, monkeypatch):
    monkeypatch.setenv("PATH", "")
    np.testing.assert_array_equal(hear(command), expected)
    with pytest.raises(InputError, match="sox, which is not on PATH"):
        hear("sox left.wav -t wav - speed 0.9")


@pytest.mark.parametrize(
    "command",
    [
        "touch made",
        "cat left.wav; touch made",
        "cat left.wav > made",
        "cat $(touch made)",
        'cat "`touch made`"',
        "cat left.wav || touch made",
        "cat left.wav | tee made",
        "cat left.wav | cat left.wav",
        "cat 'left.wav",
        "flac -d 'my left.flac'",
        "flac -cd -o made 'my left.flac'",
        "flac -cd --delete-input-file 'my left.flac'",
        "sph2pipe -f wav both.sph made",
        "sox left.wav -t wav made",
        "sox left.wav -t wav - made",
        "sox left.wav -t wav - 1.au",
        "sox left.wav -t wav - noiseprof made",
        "sox left.wav -t wav - speed 1 spectrogram -o made",
        "sox --effects-file made left.wav -t wav -",
        "sox '|touch made' -t wav -",
        "sox list.m3u -t wav -",
        "sox -t pls left.wav -t wav -",
        "sox scheme://left.wav -t wav -",
        "ffmpeg -i scheme://left.wav -f wav -",
        "ffmpeg -f concat -i left.wav -f wav -",
        "ffmpeg -i left.wav -f wav made -f wav -",
        "ffmpeg -i left.wav -i left.wav -f wav -",
        "ffmpeg -i left.wav -report -f wav -",
        "ffmpeg -i left.wav -af ametadata=print:file=made -f wav -",
        "ffmpeg made -i left.wav",
    ],
)
def test_any_other_command_is_refused(command, hear, tmp_path):
    with pytest.raises(InputError, match=r"wav.scp:1: .* --allow-pipes"):
        hear(command)
    assert not (tmp_path / "made").exists()


def test_ffmpeg_may_not_follow_a_playlist():
    _, command = parse_command("ffmpeg -i concat:a.wav -f wav -")
    (arguments,) = command.stages
    assert arguments[arguments.index("-i") + 1] == FILE
    assert arguments[1:4] == ("-protocol_whitelist", "file,pipe,fd", "-format_whitelist")
    assert not {"hls", "concat", "dash"} & set(arguments[4].split(","))


def test_a_program_of_the_data_directory_is_not_run(hear, tmp_path):
    (tmp_path / "cat").write_text("#!/bin/sh\ntouch made\n")
    (tmp_path / "cat").chmod(0o755)
    np.testing.assert_array_equal(hear("./cat left.wav"), LEFT)
    assert not (tmp_path / "made").exists()


def test_with_leave_a_shell_runs_anything(hear):
    np.testing.assert_array_equal(hear("true && cat < left.wav", allow_pipes=True), LEFT)
    with pytest.raises(InputError, match=r"failed \(no such tape\)"):
        hear("echo no such tape >&2; false", allow_pipes=True)
