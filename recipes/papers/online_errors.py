"""Word error rates of online adaptation, by rescoring Kaldi's lattices.

These are Rosenfeld's (1994) tables 2 and 4, and Kneser, Peters and Klakow's (1997) tables 3 and 4.
Documents are those of utt2spk. The LM weight and word penalty are those best on dev.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import common

import lmadapt_asr as lm
from lmadapt_asr.data.transcripts import write_transcripts
from lmadapt_asr.lm.protocol import DocumentModel
from lmadapt_asr.rescoring.documents import ONLINE_MODES

GRID = {"min_lmwt": 9, "max_lmwt": 17, "penalties": (0.0, -0.5, 0.5, 1.0)}


def experiment(options):
    background, words = lm.load_model(options.background, jobs=options.jobs), options.words

    def rescored(model, mode, data, lattices, output):
        if model is background and mode is None:
            return lattices
        settings = {"lm": model, "old_lm": background, "words": words, "jobs": options.jobs}
        if mode is not None:
            settings |= {"online": mode, "documents": None if options.one_document else data}
            settings["references"] = data if mode == "supervised" else None
        lm.rescore(lattices, output, **settings)
        return output

    def rates(name, model, mode):
        """Dev and test WER. The test transcripts are kept, for `lmadapt compare`."""
        with TemporaryDirectory() as scratch:
            dev = rescored(model, mode, *options.dev, Path(scratch, "dev"))
            test = rescored(model, mode, *options.test, Path(scratch, "test"))
            tuned = lm.sweep(options.dev[0], dev, words=words, output=Path(scratch, "wer"), **GRID)
            weights = {"lm_weight": tuned.best.lm_weight, "penalty": tuned.best.penalty}
            transcripts = lm.best_path(test, words=words, **weights)
        write_transcripts(options.output / f"{name}.{mode or 'static'}.txt", transcripts)
        errors = lm.score(options.test[0] / "text", transcripts, style="kaldi")
        return f"{tuned.errors[tuned.best].wer:.2f} / {errors.wer:.2f}"

    rows = {}
    for path in options.models or [None]:
        name, model = (path.stem, lm.load_model(path)) if path else ("background", background)
        static = "" if isinstance(model, DocumentModel) else rates(name, model, None)
        rows[name] = [static, *(rates(name, model, mode) for mode in options.modes)]
    header = ["WER, dev / test", "static", *options.modes]
    common.write_table(options.output / "online-errors.md", header, rows)


if __name__ == "__main__":
    parser = common.parser(__doc__, ())
    parser.add_argument("--background", required=True, metavar="MODEL", help="of the first pass")
    parser.add_argument("--words", required=True, metavar="words.txt")
    for part in "dev", "test":
        parser.add_argument(
            f"--{part}", required=True, type=Path, nargs=2, metavar=("DATA_DIR", "DECODE_DIR")
        )
    parser.add_argument("--models", nargs="+", type=Path, help="default: the background")
    parser.add_argument("--modes", nargs="+", choices=ONLINE_MODES, default=ONLINE_MODES)
    parser.add_argument("--one-document", action="store_true", help="in place of utt2spk's")
    common.run(experiment, parser)
