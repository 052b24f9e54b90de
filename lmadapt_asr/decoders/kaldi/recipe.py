"""A Kaldi recipe: what kind of system it holds, and running its scripts."""

from __future__ import annotations

import logging
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from lmadapt_asr._internal.files import StrPath, read_bytes
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.lattice.formats.frame_shift import CHAIN2_INFO, FACTOR_FILE, subsampling_factor
from lmadapt_asr.lattice.lattice import FRAME_SECONDS

log = logging.getLogger(__name__)

_SHELL_SAFE = re.compile(r"[\w./+,@%-]+")
_COMPLAINT = re.compile(r"^.*(ERROR|Error|not found|No such file).*$", re.MULTILINE)
_TRANSITION_MODEL_BYTES = 8 << 20


@dataclass(frozen=True)
class KaldiSystem:
    """The parts of a trained system. Paths are absolute."""

    model: Path
    lang: Path
    mfcc_config: Path
    ivector_extractor: Path | None
    is_nnet3: bool
    is_chain: bool

    @classmethod
    def find(
        cls, recipe: Path, model: str, lang: str, mfcc_config: str, extractor: str
    ) -> KaldiSystem:
        """Paths are tried from `recipe`, then from the current directory."""

        def locate(option: str, path: str, needed: str = "") -> Path:
            for folder in (recipe / path, Path(path)):
                if (folder / needed).is_file():
                    return folder.resolve()
            cause = f"has no {needed}" if needed else "does not exist"
            raise InputError(recipe / path, cause, f"Set --decoder-option {option}=PATH.")

        locate("recipe", "", "utils/mkgraph.sh")
        folder = locate("model", model, "final.mdl")
        head = read_bytes(folder / "final.mdl", _TRANSITION_MODEL_BYTES)
        is_nnet3 = b"<Nnet3>" in head
        usual = "conf/mfcc_hires.conf" if is_nnet3 else "conf/mfcc.conf"
        return cls(
            folder,
            locate("lang", lang, "L_disambig.fst"),
            locate("mfcc_config", mfcc_config or usual),
            locate("ivector_extractor", extractor, "final.ie") if extractor else None,
            is_nnet3,
            is_nnet3 and _is_chain(folder, head),
        )

    @property
    def script(self) -> str:
        if self.is_nnet3:
            return "steps/nnet3/decode.sh"
        is_adaptive = (self.model / "final.alimdl").exists()
        return "steps/decode_fmllr.sh" if is_adaptive else "steps/decode.sh"

    @property
    def lm_weight(self) -> float:
        """The inverse of the acoustic scale with which `script` searches."""
        return 10.0 if self.is_nnet3 else 12.0

    @property
    def sample_rate(self) -> int:
        rate = re.search(rb"(?m)^\s*--sample[-_]frequency=(\d{4,6})", read_bytes(self.mfcc_config))
        return int(rate[1]) if rate else 16_000

    @property
    def frame_shift(self) -> float:
        """Seconds a frame of the lattices."""
        option = rb"(?m)^\s*--frame[-_]shift=(\d+\.?\d*)"
        milliseconds = re.findall(option, read_bytes(self.mfcc_config))
        seconds = float(milliseconds[-1]) / 1000 if milliseconds else FRAME_SECONDS
        factor = subsampling_factor(self.model) if self.is_nnet3 else None
        return seconds * (factor or 1)


def _is_chain(model: Path, head: bytes) -> bool:
    """Whether the nnet3 model whose file starts with `head` was trained with lattice-free MMI."""
    factor = subsampling_factor(model)
    # Kaldi lists tuples where a state's first frame has a pdf of its own, as in the chain topology.
    has_chain_topology = b"<Tuples>" in head
    if has_chain_topology and factor is None:
        cause = f"holds a chain model, but no {FACTOR_FILE} or {CHAIN2_INFO}"
        raise InputError(model, cause, f"Put the model's factor, most often 3, in {FACTOR_FILE}.")
    # steps/nnet3/train_discriminative.sh notes a factor of 1 for other models too.
    return factor is not None and (factor > 1 or b"<Triples>" not in head)


class Recipe:
    """Runs scripts in the folder `root`, on files in the new folder `work`."""

    def __init__(self, root: Path, work: Path, cmd: str) -> None:
        self.root, self.work, self.cmd = root, _for_the_shell(work), cmd
        work.mkdir()

    def run(self, script: str, *arguments: StrPath) -> None:
        log.info("Running %s", script)
        command = [script, *(_for_the_shell(a) if isinstance(a, Path) else a for a in arguments)]
        result = subprocess.run(
            command,
            cwd=self.root,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            check=False,
        )
        if result.returncode:
            # The logs go with the unfinished output, so quote the latest.
            logs = sorted(self.work.rglob("*.log"), key=lambda file: file.stat().st_mtime_ns)
            said = result.stdout.decode(errors="replace").splitlines()[-5:]
            logged = logs[-1].read_text(errors="replace") if logs else ""
            complaints = [match[0] for match in _COMPLAINT.finditer(logged)][:3]
            raise LmadaptError("\n  ".join([f"Kaldi's {script} failed:", *said, *complaints]))

    def run_jobs(self, script: str, jobs: int, *arguments: StrPath) -> None:
        self.run(script, "--nj", str(jobs), "--cmd", self.cmd, *arguments)


def _for_the_shell(path: Path) -> Path:
    if not _SHELL_SAFE.fullmatch(str(path)) or "JOB" in str(path):
        cause = "has a space or a sign in it that Kaldi's scripts would misread"
        raise InputError(path, cause, "Use a plainer path.")
    return path
