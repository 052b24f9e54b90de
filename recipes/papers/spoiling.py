"""Ways in which people's text is spoilt. None of them adds anything about the domain.

Each takes the lines of a text, in which an empty one ends a document, and a `random.Random`.
"""

FOOTER = (
    "this message and any files sent with it are private and meant only for the person named above",
    "if you have received it by mistake please tell the sender and remove every copy at once",
)
TEMPLATE = "your order of {} and {} has left our store and should reach the {} office by friday"


def sentences(lines):
    return [line for line in lines if line]


def words(lines):
    return " ".join(lines).split()


def twice(lines, random):
    return [*lines, *lines]


def three_files(lines, random):
    return [*lines, "", *lines, "", *lines]


def each_line_several_times(lines, random):
    """As in a manifest of prompts that several speakers read."""
    return [copy for line in lines for copy in [line] * random.randint(1, 8)]


def shuffled_copy(lines, random):
    return [*lines, "", *random.sample(sentences(lines), len(sentences(lines)))]


def a_third_again(lines, random):
    return [*lines, "", *lines[: len(lines) // 3]]


def _edited(line, pool, random):
    said = line.split()
    if len(said) > 2:
        at = random.randrange(len(said))
        said[at : at + random.randint(0, 1)] = [random.choice(pool)]
    return " ".join(said)


def drafts(lines, random):
    """Three copies, in which each line differs by a word."""
    pool = words(lines)
    return [*lines, *(_edited(line, pool, random) for _ in range(2) for line in ["", *lines])]


def variants_side_by_side(lines, random):
    pool = words(lines)
    return [own for line in lines for own in (line, *(_edited(line, pool, random) for _ in "ab"))]


def rewrapped_copy(lines, random):
    """A copy that is cut into lines at other places."""
    said = words(lines)
    return [*lines, "", *(" ".join(said[at : at + 11]) for at in range(0, len(said), 11))]


def boilerplate(lines, random):
    return [own for at, line in enumerate(lines) for own in (line, *FOOTER * (at % 4 == 3))]


def footer_within_lines(lines, random):
    return [f"{line} {FOOTER[0]}" if line and random.random() < 0.4 else line for line in lines]


def templates(lines, random):
    pool = words(lines)
    made = (TEMPLATE.format(*random.choices(pool, k=3)) for _ in sentences(lines))
    return [*lines, "", *made]


def one_line_very_often(lines, random):
    return [own for line in lines for own in (line, *["next page"] * 2 * bool(line))]


def speaker_labels(lines, random):
    return [f"{random.choice(['agent', 'customer'])} {line}" if line else "" for line in lines]


def double_spaced(lines, random):
    return [own for line in sentences(lines) for own in (line, "")]


def sorted_with_a_copy(lines, random):
    return sorted(sentences(lines) * 2)


OF_TEXT = [
    twice,
    three_files,
    each_line_several_times,
    shuffled_copy,
    a_third_again,
    drafts,
    variants_side_by_side,
    rewrapped_copy,
    boilerplate,
    footer_within_lines,
    templates,
    one_line_very_often,
    speaker_labels,
    double_spaced,
    sorted_with_a_copy,
]
