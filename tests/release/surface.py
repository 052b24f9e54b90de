"""List all that a program can rely on, a fact a line. It uses the public interface alone.

To pin a release, run this with that release installed: ``python surface.py > 0.2.txt``.
"""

import inspect
import json
import shutil
import tempfile
from contextlib import chdir
from dataclasses import fields, is_dataclass
from pathlib import Path

import click
from click.testing import CliRunner

import lmadapt_asr as lm
from lmadapt_asr.cli import main

REPOSITORY = Path(__file__).parents[2]
KEYS = ["awb-01", "rms-02"]
WITH_JSON = [
    "adapt bg.arpa domain.txt --dev dev.txt -o a.arpa",
    "perplexity bg.arpa domain.txt",
    "mix bg.arpa a.arpa --dev dev.txt -o m.arpa",
    "prune a.arpa --threshold 1e-5 -o p.arpa",
    "select pool.txt dev.txt --method moore-lewis -o s.txt",
    "best-path lattices",
    "sweep lattices lattices -o scores",
    "nbest lattices",
    "posteriors lattices",
    "mbr lattices",
    "ctm lattices",
    "oracle lattices lattices",
    "score lattices/text a.txt --cer",
    "compare lattices/text a.txt b.txt",
    "sclite -r a.trn -h a.trn -i spu_id -o rsum",
    "check bg.arpa",
    "vosk vosk domain.txt -o vosk2",
    "run data --text domain.txt --lm bg.arpa -o exp -j 1",
]


def signature_facts(name, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            yield f"{name} takes any {'keywords' if each.kind is each.VAR_KEYWORD else 'number'}"
            continue
        yield f"{name} takes {each.name}"
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{name} takes {each.name} at {position}"
        if each.default is not each.empty:
            yield f"{name} can do without {each.name}"


def class_facts(name, kind):
    stored = [field.name for field in fields(kind)] if is_dataclass(kind) else []
    own = (each for base in kind.__mro__ if _is_ours(base) for each in vars(base))
    for attribute in {*stored, *own}:
        if not attribute.startswith("_"):
            yield f"{name} has {attribute}"
            member = getattr(kind, attribute, None)
            if inspect.isfunction(member) or inspect.ismethod(member):
                yield from signature_facts(f"{name}.{attribute}", member)


def _is_ours(kind):
    return kind.__module__.startswith("lmadapt_asr")


def library_facts():
    for name in lm.__all__:
        yield f"{name} is public"
        member = getattr(lm, name)
        if inspect.isclass(member):
            yield from class_facts(name, member)
        if inspect.isfunction(member) or is_dataclass(member):
            yield from signature_facts(name, member)


def command_facts():
    for name, command in {"": main, **main.commands}.items():
        for position, each in enumerate(p for p in command.params if isinstance(p, click.Argument)):
            yield f"lmadapt {name} takes {each.name} at {position}"
        for each in (p for p in command.params if isinstance(p, click.Option)):
            for flag in (*each.opts, *each.secondary_opts):
                yield f"lmadapt {name} takes {flag}{'' if each.is_flag else ' VALUE'}"
                for choice in getattr(each.type, "choices", ()):
                    yield f"lmadapt {name} takes {flag} {choice}"
                if not each.required:
                    yield f"lmadapt {name} can do without {flag}"


def make_inputs():
    """In the current directory."""
    sample = REPOSITORY / "lmadapt_asr/sample"
    shutil.copytree(REPOSITORY / "lattices", "lattices")
    lines = [line for line in (sample / "sailing.txt").read_text().splitlines() if line]
    for name, part in {"domain": lines[::2], "dev": lines[1::8], "pool": lines[3::4]}.items():
        Path(f"{name}.txt").write_text("\n".join(part) + "\n")
    words = Path("lattices/words.txt").read_text().split()[::2][2:-3]
    lm.save_model(lm.train(lm.Corpus.from_lines([*words, *lines[3::4]])), "bg.arpa")
    lm.compile("bg.arpa", "vosk/graph/Gr.fst")
    Path("vosk/graph/Gr.words.txt").rename("vosk/graph/words.txt")
    for name, weight in ("a", 5), ("b", 20):
        said = lm.best_path("lattices", lm_weight=weight)
        Path(f"{name}.txt").write_text("".join(f"{k} {' '.join(w)}\n" for k, w in said.items()))
    Path("a.trn").write_text("a b (s-1)\n")
    Path("data").mkdir()
    for key in KEYS:
        shutil.copy(sample / f"speech/{key}.flac", "data")
    references = (sample / "speech/text").read_text().splitlines(keepends=True)
    Path("data/text").write_text("".join(line for line in references if line.split()[0] in KEYS))


def key_paths(value, path):
    """Keys that are data, such as ids and words, are left out."""
    if isinstance(value, list):
        for each in value:
            yield from key_paths(each, f"{path}[]")
    elif isinstance(value, dict):
        for key, each in value.items():
            is_name = key.isidentifier() and not path.endswith(("words", "parameters"))
            yield (inner := f"{path}.{key if is_name else '*'}")
            yield from key_paths(each, inner)


def json_facts():
    for command in WITH_JSON:
        name, *arguments = command.split()
        result = CliRunner().invoke(main, [name, "--json", *arguments], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        text, at = result.stdout.strip(), 0
        while at < len(text):
            value, at = json.JSONDecoder().raw_decode(text, at)
            at += 1
            yield from key_paths(value, f"lmadapt {name} --json prints ")


def result_facts():
    results = {
        "align": lm.align("lattices/text", "a.txt"),
        "best_path": lm.best_path("lattices"),
        "ctm": lm.ctm("lattices"),
        "decode": lm.decode("data", "decoded", lm="bg.arpa", jobs=1),
        "load_model": lm.load_model("bg.arpa"),
        "mbr": lm.mbr("lattices"),
        "oracle": lm.oracle("lattices", "lattices"),
        "posteriors": lm.posteriors("lattices"),
        "rescore": lm.rescore("lattices", "rescored", lm="bg.arpa", jobs=1),
        "sweep": lm.sweep("lattices", "lattices", output="scores"),
    }
    for name, result in results.items():
        yield from class_facts(f"{name}()", type(result))
        own = getattr(result, "__dict__", ())
        yield from (f"{name}() has {each}" for each in own if not each.startswith("_"))


def surface():
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        make_inputs()
        return {*library_facts(), *command_facts(), *json_facts(), *result_facts()}


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
