"""Where each corpus comes from, and fetching it. A finished download is never fetched again."""

import shutil
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.request import urlopen

from lmadapt_asr import LmadaptError


@contextmanager
def _renamed_when_whole(folder: Path, url: str) -> Iterator[Path]:
    print(f"Fetching {url}", file=sys.stderr)
    partial = folder.with_name(f".{folder.name}.partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    try:
        yield partial
    except (OSError, EOFError, subprocess.CalledProcessError, tarfile.TarError) as error:
        shutil.rmtree(partial)
        remedy = f"Try again, or unpack it yourself as {folder}."
        raise LmadaptError(f"Could not fetch {url}: {str(error).rstrip('.')}. {remedy}") from None
    partial.rename(folder)


@dataclass(frozen=True)
class Repository:
    """Some paths of a git repository, at one commit."""

    url: str
    commit: str
    paths: tuple[str, ...]

    def fetch(self, downloads: Path) -> Path:
        folder = downloads / self.url.rsplit("/", 1)[1]
        if not folder.exists():
            with _renamed_when_whole(folder, self.url) as partial:
                for arguments in (
                    ["init", "--quiet"],
                    ["remote", "add", "origin", self.url],
                    ["sparse-checkout", "set", "--no-cone", *(f"/{path}" for path in self.paths)],
                    ["fetch", "--quiet", "--depth=1", "--filter=blob:none", "origin", self.commit],
                    ["checkout", "--quiet", "FETCH_HEAD"],
                ):
                    subprocess.run(["git", *arguments], cwd=partial, check=True)
        return folder


@dataclass(frozen=True)
class Tarball:
    url: str

    def fetch(self, downloads: Path) -> Path:
        folder = downloads / self.url.rsplit("/", 1)[1].removesuffix(".tar.gz")
        if not folder.exists():
            with (
                _renamed_when_whole(folder, self.url) as partial,
                urlopen(self.url, timeout=60) as stream,
                tarfile.open(fileobj=stream, mode="r|gz") as archive,
            ):
                archive.extractall(partial, filter="data")
        return folder


def _github(name: str, commit: str, *paths: str) -> Repository:
    return Repository(f"https://github.com/{name}", commit, paths)


ACI_BENCH = _github(
    "wyim/aci-bench", "b909b2bb9cf1d19de08df15cddde7bd0179665e4", "data/challenge_data"
)
ANNOUNCEMENTS = _github(
    "matteason/scotrail-announcements-june-2022",
    "175cb4f4f45f2ae33529b43195462a64248ccae0",
    "announcements",
)
ANNOUNCEMENT_TEXT = _github(
    "simonw/scotrail-datasette", "0fd94f72a5f0137efb05f0e0f13d7ee6dbb71b3a", "announcements.csv"
)
EARNINGS_CALLS = _github(
    "revdotcom/speech-datasets",
    "2f1a8f00bc2bd72e57a459c7ac8dae4041e3e078",
    "earnings21/transcripts/nlp_references",
    "earnings22/transcripts/nlp_references",
)
EARNINGS_CLIPS = _github(
    "AntonOkhotnikov/ai-talent-hub-itmo-speech-course",
    "b852819f6da364873f32951e60f089e30d8f7d60",
    "assignments/assignment2/data/earnings22_test",
)
ESPNET_LISTS = _github(
    "saagar-parikh/ASR_LLM_Rescoring",
    "2383f20fcfad75d9265c38596e5faeab4e2473ca",
    "inference/*_other/logdir",
    "ground_truth",
)
ESTONIAN_WEB = _github(
    "UniversalDependencies/UD_Estonian-EWT", "018e4ff3d004b7da291919d2e31aad65342dcc48", "*.conllu"
)
ESTONIAN_WRITTEN = _github(
    "UniversalDependencies/UD_Estonian-EDT", "162b5c33b6222a641c4bf0f24f97fd4ff3c9888f", "*.conllu"
)
MEDICAL = _github(
    "mwaters166/Medical_Speech_Transcription",
    "b142073db61c6e03823c66de2e40435fe2bb6b2b",
    "overview-of-recordings.csv",
    "train",
)
SWITCHBOARD = _github(
    "NathanDuran/Switchboard-Corpus",
    "2aec5da98f15808d578c83328b871907b9d31f05",
    *(f"swda_data/{part}" for part in ("train", "val", "test")),
)
WIKIPEDIA = _github(
    "JohanMadsen/02807_Project", "acb54d6bfce26289b151b0b1a91ed74acbaf6774", "Data/Dataset1"
)
DEV_CLEAN = Tarball("https://www.openslr.org/resources/12/dev-clean.tar.gz")
TEST_CLEAN = Tarball("https://www.openslr.org/resources/12/test-clean.tar.gz")
TRAIN_CLEAN_5 = Tarball("https://www.openslr.org/resources/31/train-clean-5.tar.gz")
REUTERS = Tarball(
    "https://archive.ics.uci.edu/ml/machine-learning-databases/reuters21578-mld/reuters21578.tar.gz"
)
