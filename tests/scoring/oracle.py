"""Run sclite and `lmadapt sclite` side by side, on given or generated input."""

import re
import subprocess

from tests.support import lmadapt, tool

REPORTS = ["-o", "sum", "rsum", "pralign", "prf", "dtl", "sgml"]
_DATE = re.compile(rb'(?i)(creation.date[:=] ?)"[^"]*"')


def sctk(program, *arguments, input=None):
    command = [tool("sctk"), program, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, check=True, input=input, timeout=60).stdout


def assert_same_text(ours, theirs):
    ours, theirs = (_DATE.sub(rb"\1", text).split(b"\n") for text in (ours, theirs))
    for number, pair in enumerate(zip(ours, theirs, strict=False)):
        context = b"\n".join(theirs[max(0, number - 5) : number]).decode(errors="replace")
        assert pair[0] == pair[1], f"line {number + 1}, after:\n{context}\n{pair[0]}\n{pair[1]}"
    assert len(ours) == len(theirs)


def assert_as_sclite(*arguments, outputs=(*REPORTS, "stdout", "-f", "1")):
    theirs = sctk("sclite", *arguments, *outputs)
    assert theirs
    assert_same_text(lmadapt("sclite", *arguments, *outputs).stdout_bytes, theirs)


def write(path, lines, encoding="utf-8"):
    path.write_bytes("".join(f"{line}\n" for line in lines).encode(encoding))
    return path


def phrase(random, words, longest, alternations=0.0, depth=0):
    """Random words, among which stand alternations, up to two deep."""
    items = []
    for _ in range(random.randint(min(depth, 1), longest)):
        if depth < 2 and random.random() < alternations:
            choices = [
                "@" if random.random() < 0.2 else phrase(random, words, 2, alternations, depth + 1)
                for _ in range(random.randint(1, 3))
            ]
            space = random.choice([" ", " ", ""])
            items.append("{" + space + f"{space}/{space}".join(choices) + space + "}")
        else:
            items.append(random.choice(words))
    return " ".join(items)


def ctm_lines(random, place, words, seconds, alternations=0.0, confidences=False, pause=0.3):
    """Random words in time order, on a coarse grid so that times often tie."""
    time = 0.0

    def word():
        nonlocal time
        start, duration = time + random.choice([0, 0, 0.1, pause]), random.choice([0.1, 0.2, 0.4])
        time = start + duration
        confidence = f" {random.choice([0, 1, random.random()]):.4f}" * confidences
        return f"{place} {start:.2f} {duration:.2f} {random.choice(words)}{confidence}"

    while time < seconds:
        if random.random() >= alternations:
            yield word()
            continue
        opening = time
        for marker in ["<ALT_BEGIN>", "<ALT>", "<ALT>"][: random.randint(2, 3)]:
            time = opening
            yield f"{place} * * {marker}"
            yield from (word() for _ in range(random.randint(1, 2)))
        yield f"{place} * * <ALT_END>"
