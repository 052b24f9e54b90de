"""Word error rates with a domain's words added by `lmadapt vosk`, and by Kaldi's own rebuild.

KALDI_ROOT names a built Kaldi, and OpenFst's programs must find the plug-in olabel_lookahead.
SYSTEM holds an LDA+MLLT GMM in model/, its dict/, and background.arpa.gz. Each DOMAIN holds
domain.txt and a data directory, test. A model folder is made as Vosk's are published, with no tree
and no phones.txt. Vosk runs no GMM, so the graphs are composed ahead and decoded by Kaldi. The 95%
intervals are by a bootstrap over utterances.
"""

import argparse
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import soundfile

import lmadapt_asr as lm
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.data.audio import read_samples
from lmadapt_asr.data.data_dir import read_data_dir
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.transcripts import read_transcripts
from lmadapt_asr.decoders.vosk.folder import ModelFolder
from lmadapt_asr.decoders.vosk.graft.contexts import Contexts
from lmadapt_asr.decoders.vosk.graft.hcl import Hcl
from lmadapt_asr.decoders.vosk.graft.phones import in_places
from lmadapt_asr.decoders.vosk.text_words import counted_words
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.scoring.significance import bootstrap
from lmadapt_asr.text.lexicon import pronounce, read_lexicon, write_lexicon
from lmadapt_asr.text.normalise.normalizer import normalize_phrases
from lmadapt_asr.text.symbols import SymbolTable
from lmadapt_asr.text.vocabulary import EOS

NGRAMS = 100_000
SEARCH = "--beam=13 --max-active=2000 --lattice-beam=1 --acoustic-scale=0.07"
PUBLISHED = ("HCLr.fst", "Gr.fst", "words.txt", "disambig_tid.int", "phones/word_boundary.int")
NO_TREE, REBUILT = "Added, with no tree", "Kaldi's rebuild"


def kaldi(work, command):
    root = Path(os.environ["KALDI_ROOT"])
    programs = [work / "utils", *root.glob("src/*bin"), root / "tools/openfst/bin"]
    path = os.pathsep.join([*map(str, programs), os.environ["PATH"]])
    with (work / "log").open("a") as log:
        options = {"cwd": work, "env": os.environ | {"PATH": path, "LC_ALL": "C"}, "check": True}
        subprocess.run(
            ["bash", "-eo", "pipefail", "-c", command], stdout=log, stderr=log, **options
        )


def build(work, system, name, lexicon, model):
    """A model folder, by prepare_lang.sh and mkgraph_lookahead.sh.

    Back-off arcs are epsilons, as in Vosk's grammars. The loop for #0 is left out of L: with
    triphones, determinisation does not end if it is there.
    """
    folder = work / name
    if (folder / "am").exists():
        return folder
    lang = folder / "lang"
    write_lexicon(lexicon, folder / "dict/lexicon.txt")
    for file in (system / "dict").glob("*.txt"):
        shutil.copyfile(file, folder / "dict" / file.name)
    kaldi(work, f"utils/prepare_lang.sh {folder}/dict '<unk>' {folder}/tmp {lang}")
    lm.save_model(model, lang / "G0.fst", words=lang / "words.txt")
    mark = f"<(echo {SymbolTable.read(lang / 'words.txt').labels['#0']})"
    kaldi(
        work,
        f"""cd {lang}; fstrmsymbols {mark} G0.fst G.fst; mv L_disambig.fst L0.fst
        fstrmsymbols --remove-arcs --apply-to-output {mark} L0.fst L_disambig.fst
        cd {work}; utils/mkgraph_lookahead.sh {lang} {system}/model {folder}/made""",
    )
    (folder / "graph/phones").mkdir(parents=True)
    for file in PUBLISHED:
        shutil.copyfile(folder / "made" / file, folder / "graph" / file)
    (folder / "am").mkdir()
    shutil.copyfile(system / "model/final.mdl", folder / "am/final.mdl")
    return folder


def write_features(work, system, data, name):
    """The mean is taken over the whole set."""
    (work / name).mkdir(exist_ok=True)
    keys = sorted(each.key for each in data.utterances)
    for each in data.utterances:
        soundfile.write(work / name / f"{each.key}.wav", read_samples(each, 16000), 16000)
    write_lines(work / name / "wav.scp", (f"{key} {key}.wav" for key in keys))
    kaldi(
        work,
        f"""cd {name}; compute-mfcc-feats --config={system}/model/mfcc.conf scp:wav.scp ark:mfcc
        compute-cmvn-stats ark:mfcc cmvn; apply-cmvn cmvn ark:mfcc ark:- |
        splice-feats $(cat {system}/model/splice_opts) ark:- ark:- |
        transform-feats {system}/model/final.mat ark:- ark:features""",
    )


def decode(work, folder, features):
    """The transcripts. They are kept, so that a run can be resumed."""
    if not (found := folder.with_suffix(".text")).exists():
        kaldi(
            work,
            f"""cd {folder}/graph; sed 's/$/ 0/' disambig_tid.int > {work}/pairs
            fstcompose HCLr.fst Gr.fst | fstrelabel --relabel_ipairs={work}/pairs |
            fstconvert --fst_type=const > {work}/HCLG.fst
            gmm-latgen-faster {SEARCH} --allow-partial --determinize-lattice=false \\
              ../am/final.mdl {work}/HCLG.fst ark:{features} ark:/dev/null ark,t:{work}/labels
            {work}/utils/int2sym.pl -f 2- words.txt {work}/labels > {found}""",
        )
    return {key: [w for w in said if w != "<unk>"] for key, said in read_transcripts(found).items()}


def report_contexts(system, folder, pronunciations):
    """How often the graph alone gives the tree's HMM states, within and at the edges of words."""
    hcl, phones = (
        Hcl.read(ModelFolder(folder)),
        SymbolTable.read(system / "model/phones.txt").labels,
    )
    windows = {
        window
        for variants in pronunciations.values()
        for said in variants
        for own in [
            (phones["SIL"], *in_places([phones[f"{x}_B"] for x in said.split()]), phones["SIL"])
        ]
        for window in zip(own, own[1:], own[2:], strict=False)
    }
    windows, alone = np.array(sorted(windows)), Contexts(hcl)
    truth, is_seen = Contexts(hcl, system / "model/tree").units(windows), alone.is_seen(windows)
    is_right = np.ma.array(alone.units(windows) == truth, mask=truth < 0)
    for kind, rows in (("has", is_seen), ("lacks", ~is_seen)):
        print(f"{rows.sum()} contexts that the graph {kind}: {is_right[rows].mean():.1%} of states")


def compare(work, system, old, lexicon, domain, brief):
    name, text, data = domain.name, domain / "domain.txt", read_data_dir(domain / "test")
    vocabulary = lm.Vocabulary(lexicon)
    words = counted_words(read_domain_text(text, vocabulary))
    new = pronounce([word for word in words if word not in lexicon], {})
    write_lexicon(new, given := work / f"{name}.lexicon")
    print(f"\n{name}: {len(new)} new words")
    report_contexts(system, old, new)
    with_tree = work / "with_tree"
    shutil.copytree(old, with_tree, dirs_exist_ok=True)
    shutil.copyfile(system / "model/tree", with_tree / "am/tree")
    ways = {
        "No new words": (old, {}),
        NO_TREE: (old, {"add_words": True, "lexicon": given}),
        "Added, with the tree": (with_tree, {"add_words": True, "lexicon": given}),
        "Added, with no tree or lexicon": (old, {"add_words": True}),
    }
    ways = {NO_TREE: ways[NO_TREE]} if brief else ways
    folders = {way: work / f"{name}_{index}" for index, way in enumerate(ways)}
    for way, (source, options) in ways.items():
        options |= {"method": "interpolate", "weight": 0.5, "jobs": 1}
        print(way, *lm.vosk(source, text, folders[way], **options).notes, sep="\n  ")
    adapted = lm.load_model(folders[NO_TREE] / "graph/Gr.fst")
    folders[REBUILT] = build(work, system, f"{name}_rebuilt", lexicon | new, adapted)

    write_features(work, system, data, name)
    spoken = normalize_phrases([*map(" ".join, data.references.values())], vocabulary)
    references = dict(zip(data.references, map(str.split, spoken), strict=True))
    lengths, errors = [*map(len, references.values())], {}
    for way, folder in folders.items():
        heard = decode(work, folder, work / name / "features")
        errors[way] = [
            lm.score({k: x}, {k: heard.get(k, [])}).errors for k, x in references.items()
        ]
    print(f"{len(lengths)} utterances, {sum(lengths)} words")
    for way, own in errors.items():
        low, high, _ = bootstrap(np.array([own, errors[REBUILT]]), np.array([lengths, lengths]))
        print(
            f"| {way} | {100 * sum(own) / sum(lengths):.1f} | {low:+.1f} to {high:+.1f} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system", type=Path, metavar="SYSTEM")
    parser.add_argument("domains", type=Path, nargs="+", metavar="DOMAIN")
    parser.add_argument("--work", type=Path, required=True, help="a folder for these settings")
    parser.add_argument("--words", type=int, default=5000, help="of the old graph")
    parser.add_argument("--brief", action="store_true", help="only no tree, and the rebuild")
    arguments = parser.parse_args()
    system, work = arguments.system.resolve(), arguments.work.resolve()
    write_lines(work / "path.sh", [])
    if not (work / "utils").exists():
        (work / "utils").symlink_to(Path(os.environ["KALDI_ROOT"], "egs/wsj/s5/utils").resolve())
    entries = read_lexicon(next(system.glob("dict/lexicon.txt*")))
    background = lm.load_model(system / "background.arpa.gz").truncated(2)
    unigrams = stationary(background).word
    common = (background.vocabulary.words[word] for word in np.argsort(-unigrams) if word > EOS)
    lexicon = {
        w: entries[w] for w in ["<unk>", *[w for w in common if w in entries][: arguments.words]]
    }
    old = build(work, system, "old", lexicon, lm.prune(background, size=NGRAMS))
    for domain in arguments.domains:
        compare(work, system, old, lexicon, domain, arguments.brief)


if __name__ == "__main__":
    main()
