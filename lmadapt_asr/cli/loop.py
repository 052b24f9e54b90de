"""Commands that start from audio."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any

import click

import lmadapt_asr as library
from lmadapt_asr._internal.parallel import cluster
from lmadapt_asr.cli import options
from lmadapt_asr.cli.scoring import NORMALIZERS

_background = click.option(
    "--lm", metavar="MODEL", help="The background model.  [default: PocketSphinx's trigram]"
)
_decoder = click.option(
    "--decoder", default="pocketsphinx", show_default=True, help="Or kaldi, whisper, vosk or ctc."
)
_decoder_options = options.assignments(
    "--decoder-option", "decoder_options", str, "A setting of the decoder."
)
_model = click.option(
    "--model",
    metavar="MODEL",
    help="A Whisper name or folder, or a Vosk folder.  [default: use PocketSphinx]",
)


class _WithNormalizer(click.Command):
    """Lets the flag ``--normalize`` take a normaliser's name, which goes to ``--normalizer``."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        args = [re.sub("^--normalize=", "--normalizer=", each) for each in args]
        for at, (flag, value) in enumerate(pairwise(args)):
            # With no argument to spare, the word after the flag is DATA_DIR, whatever its name.
            if flag == "--normalize" and value in NORMALIZERS and self._has_spare(ctx, args):
                args[at] = "--normalizer"
        return super().parse_args(ctx, args)

    def _has_spare(self, ctx: click.Context, args: list[str]) -> bool:
        return bool(self.make_parser(ctx).parse_args(list(args))[1])


@click.command(epilog=options.example("demo -o exp/demo", "demo --model tiny.en"))
@click.option("-o", "--output", default="exp/demo", show_default=True, metavar="EXP_DIR")
@_model
@options.as_json
@options.jobs
def demo(output: str, model: str | None, as_json: bool, jobs: int | None) -> None:
    """Run the whole loop on a built-in sample.

    Its speech is synthetic, and its text model-written.
    """
    from lmadapt_asr.pipeline.demo import NOTICE

    results = library.demo(output, model=model, jobs=jobs)
    options.show(results, as_json)
    click.echo(NOTICE, err=as_json)


@click.command(
    cls=_WithNormalizer,
    epilog=options.example(
        "run data/test --text domain.txt -o exp",
        "run data/test --text domain.txt --model small.en -o exp",
    ),
)
@click.argument("data", metavar="DATA_DIR")
@click.option(
    "--text",
    multiple=True,
    type=options.FileName,
    metavar="TEXT",
    help="A file or folder of domain text, or many.",
)
@options.output("EXP_DIR", "Where to work. Finished stages are not run again.")
@_background
@_model
@click.option("--dev-data", metavar="DATA_DIR", help="Speech with references, to tune weights on.")
@options.method
@options.background_text
@options.add_words
@options.lexicon
@options.boost
@click.option(
    "--normalize/--no-normalize",
    default=True,
    help="Bring raw text to the model's conventions. Followed by english, basic or none, it also "
    "scores with that normaliser.  [default: on; for Whisper in English, english]",
)
@click.option("--normalizer", type=click.Choice(NORMALIZERS), hidden=True)
@options.online
@options.documents
@click.option(
    "--neural",
    metavar="MODEL",
    help="Add a causal model: a GGUF file, a folder or a name.",
)
@click.option(
    "--redecode/--no-redecode",
    default=None,
    help="Also decode again, as added words need. For Whisper this is fusion.  "
    "[default: with --model]",
)
@_decoder
@_decoder_options
@options.allow_pipes
@options.scheduler
@options.as_json
@options.jobs
def run(data: str, output: str, scheduler: str | None, as_json: bool, **settings: Any) -> None:
    """Decode, adapt, rescore, and print the WER before and after.

    DATA_DIR is a Kaldi data directory, a manifest, another data set or a folder of audio.
    """
    if name := settings.pop("normalizer"):
        if not settings["normalize"]:
            raise click.UsageError(f"Give --normalize {name} or --no-normalize, not both.")
        settings["normalize"] = name
    with cluster(scheduler) as executor:
        results = library.run(data, output, executor=executor, **settings)
    options.show(results, as_json)
    options.exit_if_partial(results.failures)


@click.command(epilog=options.example("decode data/test -o decode --lm background.arpa.gz"))
@click.argument("data", metavar="DATA_DIR")
@options.output("DECODE_DIR", "Gets lat.N.gz, num_jobs and words.txt.")
@_background
@_model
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


@click.command("warm-up", epilog=options.example("warm-up"))
@options.jobs
def warm_up(jobs: int | None) -> None:
    """Compile everything once, for an image or a cluster."""
    library.warm_up(jobs=jobs)


COMMANDS = (demo, run, decode, warm_up)
