"""Check that an install needs no compiler, on each platform and Python that the README names.

pip takes the newest release even if it has only source code. So what it would choose must be what
a resolver that sees only wheels chooses. Needs the network. Arguments are extras to check too.
"""

import subprocess
import sys
from itertools import product
from pathlib import Path

PLATFORMS = (
    *("x86_64-manylinux_2_28", "aarch64-manylinux_2_28"),
    *("aarch64-apple-darwin", "x86_64-apple-darwin", "x86_64-pc-windows-msvc"),
)
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
UNSUPPORTED = {("x86_64-apple-darwin", "3.14")}
"""No Numba has a wheel for both."""
PURE_PYTHON = "docopt"
"""Published as source only, and built with no compiler."""


def resolved(*options):
    project = Path(__file__).parents[1] / "pyproject.toml"
    command = [sys.executable, "-m", "uv", "pip", "compile", project, *options]
    command += [
        "--system-certs",
        "--no-python-downloads",
        "--quiet",
        "--no-annotate",
        "--no-header",
    ]
    done = subprocess.run(
        [*command, "--excludes=-"], input=PURE_PYTHON, capture_output=True, text=True
    )
    if done.returncode:
        raise LookupError(" ".join(done.stderr.split()))
    return set(done.stdout.split())


def fault(platform, python, extras):
    target = [f"--python-platform={platform}", f"--python-version={python}"]
    target += [f"--extra={extra}" for extra in extras]
    try:
        built = resolved(*target, "--only-binary=:all:")
        from_source = resolved(*target) - built
    except LookupError as error:
        return str(error)
    return f"no wheel of {', '.join(sorted(from_source))}" if from_source else None


if __name__ == "__main__":
    targets = [each for each in product(PLATFORMS, PYTHONS) if each not in UNSUPPORTED]
    faults = {each: fault(*each, sys.argv[1:]) for each in targets}
    for (platform, python), cause in faults.items():
        print(f"{platform}, Python {python}: {cause or 'wheels only'}")
    sys.exit(any(faults.values()))
