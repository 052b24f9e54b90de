"""How far the automatic method believes its held-out text, whatever may be wrong with that text."""

from __future__ import annotations

from typing import NamedTuple

from lmadapt_asr.adaptation.task import FLOOR, Task


class Caution(NamedTuple):
    """Gains are in nats a held-out token, of tuned weights over the default ones."""

    trust: float
    """What each held-out token counts as."""
    floor: float
    """The weight that the background keeps in the blend of words."""
    most_gain: float
    """Tuned weights are drawn back towards the defaults until they gain no more than this."""
    suspect_gain: float
    """A greater gain than this is taken for a leak, and the held-out text is not used."""
    steps: int
    """Of L-BFGS. A dev text leads further from the defaults than cross-validation does."""


# On sound text, cross-validation gains up to 0.2 on a Kneser-Ney background and 0.35 on others, and
# a dev text, which also teaches the domain's style, 0.4 more. Text that was counted gains about 2.
_DEV = Caution(1.0, FLOOR, most_gain=0.8, suspect_gain=1.2, steps=180)
_OTHER_DOCUMENTS = Caution(1.0, FLOOR, most_gain=0.4, suspect_gain=0.55, steps=120)
_SAME_DOCUMENT = _OTHER_DOCUMENTS._replace(trust=0.2, floor=0.05)
"""A token from a document that is also counted says more of that document than of the domain."""


def caution_for(task: Task) -> Caution:
    if task.dev is not None:
        return _DEV
    return _OTHER_DOCUMENTS if task.holds_out_documents else _SAME_DOCUMENT
