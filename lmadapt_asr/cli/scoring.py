"""Commands that score transcripts."""

from __future__ import annotations

import io
import json
from collections.abc import Callable
from typing import Any

import click

from lmadapt_asr.cli import options

NORMALIZERS = ("english", "basic", "none")

style = click.option(
    "--style",
    type=click.Choice(["sclite", "kaldi"]),
    help="Whose rules to use. sclite's ignore case; Kaldi's are those of compute-wer.  "
    "[default: sclite; with --normalize, kaldi]",
)
normalizer = click.option(
    "--normalize",
    "normalizer",  # A command with an option called normalize reads domain text.
    type=click.Choice(NORMALIZERS),
    help="Put both sides through one of Whisper's normalisers.  [default: none]",
)
pair = click.option(
    "--pair",
    type=click.Choice(["ids", "lines", "whole"]),
    help="Pair by the ids that start the lines, line by line, or whole, as one recording.  "
    "[default: as the files show]",
)
_RULES = (
    style,
    normalizer,
    pair,
    options.column,
    click.option("--join-pieces", "pieces", metavar="MARK", help="Join sub-words: @@, +, ##, ▁."),
    click.option("--glm", metavar="FILE", help="Apply NIST mapping rules to both sides."),
    click.option("-D", "--optional-words", is_flag=True, help="A (word) may be left out."),
    click.option("-F", "--fragments", is_flag=True, help="A frag- matches its whole word."),
)


def _rules(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_RULES):
        command = option(command)
    return command


@click.command(
    epilog=options.example(
        "score data/test/text hypothesis.txt", "score talk.srt talk.json --normalize english"
    )
)
@click.argument("reference", metavar="REF")
@click.argument("hypothesis", metavar="HYP")
@_rules
@click.option("--cer", is_flag=True, help="Add the character error rate, as --join-pieces does.")
@click.option(
    "--terms",
    type=options.FileName,
    metavar="FILE",
    help="Add the recall and precision of these words and phrases, one a line.",
)
@options.as_json
def score(reference: str, hypothesis: str, cer: bool, as_json: bool, **rules: Any) -> None:
    """Print the word error rate of transcripts, in any format.

    REF and HYP may each be Kaldi text, plain lines, subtitles, a table, a manifest, a recogniser's
    JSON, trn, stm, ctm, or a folder with a file for each recording.
    """
    from lmadapt_asr.scoring.rates import error_rates

    rules["normalize"] = rules.pop("normalizer")
    letters = cer or rules["pieces"] is not None
    options.show(error_rates(reference, hypothesis, letters=letters, **rules), as_json)


@click.command(
    context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]},
    epilog=options.example(
        "sclite -r ref.trn -h hyp.trn -i rm -o all stdout",
        "sclite -r ref.stm stm -h hyp.ctm ctm -F -D -o sum dtl sgml",
    ),
)
@click.argument("arguments", metavar="FLAGS", nargs=-1, type=click.UNPROCESSED)
@options.as_json
def sclite(arguments: tuple[str, ...], as_json: bool) -> None:
    """Score with the flags and reports of NIST's sclite.

    \b
      -r REF [trn|stm|ctm|text]      The reference.
      -h HYP [trn|ctm|text [TITLE]]  A hypothesis. May be repeated.
      -i rm|swb|spu_id|wsj|atis|sp   How an id names its speaker. Needed for trn.
      -o REPORT...                   sum rsum pralign prf dtl sgml all none stdout
      -O DIR, -n NAME                Where reports go.  [default: HYP.sys and so on]
      -e utf-8|gb|euc [LANGUAGE]     The encoding, and whose capitals to fold.
      -s                             Case matters.
      -c [NOASCII] [DH]              Align characters; not of ASCII words; without hyphens.
      -F, -D                         Fragments match; (optional) words may be left out.
      -f 0|1|2, -l WIDTH             How much to print; the width of alignments.
    """
    from lmadapt_asr.scoring.reports.sclite.command import sclite

    results = sclite(arguments, stdout=io.BytesIO() if as_json else None)
    if as_json:
        counts = [alignments.counts.as_dict() for alignments in results]
        click.echo(json.dumps({"systems": counts}, indent=2))


@click.command(epilog=options.example("compare data/test/text first_pass.txt rescored.txt"))
@click.argument("reference", metavar="REF")
@click.argument("hypotheses", metavar="HYP HYP...", nargs=-1, required=True)
@_rules
@click.option("--characters", is_flag=True, help="Compare character error rates.")
@click.option("--utt2spk", "speakers", metavar="FILE", help="Speakers.  [default: beside REF]")
@options.as_json
def compare(reference: str, hypotheses: tuple[str, ...], as_json: bool, **rules: Any) -> None:
    """Test whether systems differ significantly."""
    from lmadapt_asr.scoring.compare import compare

    rules["normalize"] = rules.pop("normalizer")
    options.show(compare(reference, *hypotheses, **rules), as_json)


@click.command(epilog=options.example("csrfilt -dh -i ctm -t hyp en.glm < hyp.ctm > filtered.ctm"))
@click.argument("glm", metavar="GLM")
@click.argument("source", metavar="[INPUT]", default="-")
@click.option(
    "-i",
    "format",
    type=click.Choice(["trn", "stm", "ctm", "txt"]),
    default="trn",
    show_default=True,
    help="The format of the input.",
)
@click.option("-t", "role", type=click.Choice(["ref", "hyp"]), help="Use this side's rules too.")
@click.option("-dh", "delete_hyphens", is_flag=True, help="Split words at their inner hyphens.")
@click.option("-s", "keep_case", is_flag=True, help="Do not change to upper case.")
@click.option("-e", "extended_ascii", is_flag=True, help="The text is Latin-1.")
def csrfilt(glm: str, source: str, **settings: Any) -> None:
    """Apply NIST's GLM mapping rules to a transcript, as csrfilt.sh does."""
    from lmadapt_asr.scoring.glm import csrfilt

    click.echo(csrfilt(glm, source, **settings), nl=False)


COMMANDS = (score, sclite, compare, csrfilt)
