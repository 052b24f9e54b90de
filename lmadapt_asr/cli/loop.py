"""Commands that start from audio."""

from __future__ import annotations

from typing import Any

import click

import lmadapt_asr as library
from lmadapt_asr._internal.parallel import cluster
from lmadapt_asr.cli import options

_background = click.option(
    "--lm", metavar="MODEL", help="The background model.  [default: PocketSphinx's trigram]"
)
_decoder = click.option("--decoder", default="pocketsphinx", show_default=True, help="Or kaldi.")
_decoder_options = options.assignments(
    "--decoder-option", "decoder_options", str, "A setting of the decoder."
)


@click.command(epilog=options.example("demo -o exp/demo"))
@click.option("-o", "--output", default="exp/demo", show_default=True, metavar="EXP_DIR")
@options.as_json
@options.jobs
def demo(output: str, as_json: bool, jobs: int | None) -> None:
    """Run the whole loop on a built-in sample.

    Its speech is synthetic, and its text model-written.
    """
    from lmadapt_asr.pipeline.demo import NOTICE

    results = library.demo(output, jobs=jobs)
    options.show(results, as_json)
    click.echo(NOTICE, err=as_json)


@click.command(epilog=options.example("run data/test --text domain.txt -o exp"))
@click.argument("data", metavar="DATA_DIR")
@click.option(
    "--text", multiple=True, metavar="TEXT", help="A file or folder of domain text, or many."
)
@options.output("EXP_DIR", "Where to work. Finished stages are not run again.")
@_background
@click.option("--dev-data", metavar="DATA_DIR", help="Speech with references, to tune weights on.")
@options.method
@options.background_text
@options.add_words
@options.lexicon
@options.boost
@options.normalize
@options.online
@options.documents
@click.option("--redecode", is_flag=True, help="Also decode again, as added words need.")
@_decoder
@_decoder_options
@options.allow_pipes
@options.scheduler
@options.as_json
@options.jobs
def run(data: str, output: str, scheduler: str | None, as_json: bool, **settings: Any) -> None:
    """Decode, adapt, rescore, and print the WER before and after.

    DATA_DIR is a Kaldi data directory or a folder of audio files.
    """
    with cluster(scheduler) as executor:
        results = library.run(data, output, executor=executor, **settings)
    options.show(results, as_json)
    options.exit_if_partial(results.failures)


@click.command(epilog=options.example("decode data/test -o decode --lm background.arpa.gz"))
@click.argument("data", metavar="DATA_DIR")
@options.output("DECODE_DIR", "Gets lat.N.gz, num_jobs and words.txt.")
@_background
@options.lexicon
@_decoder
@_decoder_options
@options.allow_pipes
@options.scheduler
@options.jobs
def decode(data: str, output: str, scheduler: str | None, **settings: Any) -> None:
    """Decode audio to lattices."""
    with cluster(scheduler) as executor:
        decoded = library.decode(data, output, executor=executor, **settings)
    options.exit_if_partial(decoded.failures)


COMMANDS = (demo, run, decode)
