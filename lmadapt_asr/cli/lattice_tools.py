"""Commands that look into lattices, and turn them into other forms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

import lmadapt_asr as library
from lmadapt_asr.cli import options
from lmadapt_asr.cli.lattices import lattice_input
from lmadapt_asr.lattice.formats import FORMATS, LIST_FORMATS


def _beam(default: float | None = None) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    description = "First drop the paths that cost this much more than the best."
    return click.option("--beam", type=float, default=default, show_default=True, help=description)


_frame_shift = click.option(
    "--frame-shift",
    type=float,
    help="Seconds a frame; 0.03 for chain models.  [default: what the decode directory or its "
    "model's folder states, or else 0.01]",
)


@click.command(
    epilog=options.example("nbest decode -n 100 -o lists.jsonl", "nbest ark:- -o ark:- < lat.1")
)
@lattice_input
@click.option("-n", "--count", default=10, show_default=True, help="Hypotheses in a list.")
@click.option("-o", "--output", default="-", metavar="OUT", help="[default: standard output]")
@click.option("--to", type=click.Choice(LIST_FORMATS), help="[default: by the name of OUT]")
@_beam()
@click.option("--json", "as_json", is_flag=True, help="The same as --to jsonl.")
def nbest(source: str, output: str, to: Any, as_json: bool, **settings: Any) -> None:
    """List the best word sequences of each lattice."""
    options.exit_if_partial(
        library.nbest(source, output, to="jsonl" if as_json else to, **settings)
    )


@click.command(epilog=options.example("mbr decode --lm-weight 12 --sausages ark,t:sausages.txt"))
@lattice_input
@_beam()
@click.option("--sausages", metavar="TABLE", help="Write the confusion networks here.")
@click.option("--risk", metavar="TABLE", help="Write the expected errors here.")
@click.option("--times", metavar="TABLE", help="Write the frames of each slot here.")
@_frame_shift
@options.jobs
@options.as_json
def mbr(source: str, as_json: bool, **settings: Any) -> None:
    """Print the words with the fewest expected errors."""
    from lmadapt_asr.data.transcripts import write_transcripts

    result = library.mbr(source, **settings)
    tables = [settings[name] for name in ("sausages", "risk", "times")]
    if as_json:
        options.show(result, as_json)
    elif not any(table and table.rpartition(":")[2] == "-" for table in tables):
        write_transcripts("-", result.transcripts)
    options.exit_if_partial(result.failures)


@click.command(epilog=options.example("ctm decode --segments data/segments -o hypothesis.ctm"))
@lattice_input
@click.option("-o", "--output", metavar="FILE", help="[default: standard output]")
@_beam(10.0)
@click.option("--mbr", is_flag=True, help="The words of least risk, not those of the best path.")
@click.option("--segments", metavar="FILE", help="Places utterances in their recordings.")
@click.option("--reco2file-and-channel", metavar="FILE", help="Names recordings as an stm does.")
@_frame_shift
@options.jobs
@options.as_json
def ctm(source: str, output: str | None, as_json: bool, **settings: Any) -> None:
    """Print words with their times and confidences."""
    result = library.ctm(source, output=output or (None if as_json else "-"), **settings)
    if as_json:
        options.show(result, as_json)
    options.exit_if_partial(result.failures)


@click.command(
    epilog=options.example("posteriors decode", "posteriors decode --frames ark:posteriors.ark")
)
@lattice_input
@_beam()
@click.option("--min-posterior", default=0.001, show_default=True, help="Leave out rarer words.")
@click.option("--frames", metavar="TABLE", help="Write each frame's transition ids instead.")
@_frame_shift
@options.jobs
@options.as_json
def posteriors(source: str, as_json: bool, **settings: Any) -> None:
    """Print every word of the lattices, with its posterior."""
    from lmadapt_asr._internal.files import write_lines

    result = library.posteriors(source, **settings)
    if as_json:
        options.show(result, as_json)
    else:
        write_lines("-", map(str, result.words))
    options.exit_if_partial(result.failures)


@click.command(epilog=options.example("oracle data/dev decode_dev"))
@click.argument("data", metavar="DATA_DIR")
@lattice_input
@click.option("-o", "--output", metavar="FILE", help="Write the words of the closest paths here.")
@_beam()
@options.jobs
@options.as_json
def oracle(data: str, source: str, as_json: bool, **settings: Any) -> None:
    """The lowest WER that any rescoring could reach."""
    result = library.oracle(data, source, **settings)
    options.show(result, as_json)
    options.exit_if_partial(result.failures)


@click.command(
    epilog=options.example("convert decode -o ark,t:- --beam 4", "convert decode -o htk --to slf")
)
@lattice_input
@options.output("OUT", "A path, - or a Kaldi specifier.")
@click.option(
    "--to",
    type=click.Choice([*FORMATS, "references"]),
    help="[default: by the name of OUT]",
)
@click.option("--plain", is_flag=True, help="Write an arc a frame: Kaldi's Lattice.")
@_beam()
def convert(source: str, output: str, **settings: Any) -> None:
    """Write lattices or N-best lists in another form."""
    options.exit_if_partial(library.convert(source, output, **settings))


COMMANDS = (nbest, posteriors, mbr, ctm, oracle, convert)
