"""A damaged file gives a problem or an `sbb.Error`, and a file cut short never gives another problem."""

import contextlib
import random

import pytest

import sbbcore as sbb
from sbbplugins.readers import read_smps
from tests.plugins.readers.instances import random_instance
from tests.plugins.readers.writer import Writer

pytestmark = pytest.mark.filterwarnings("error")

WORDS = (
    "nan inf -inf 1e30 -1e30 1e19 -1e16 1e-320 0 -1 0.5 1,5 1e999 $ * ' N E SC BL UP LO FX FR MI BV SI UI 'MARKER' "
    "'INTORG' ROOT RHS RNG ROWS COLUMNS RANGES BOUNDS OBJSENSE OBJNAME PERIODS INDEP BLOCKS NORMAL UNIFORM MULTIPLY "
    "ENDATA row0 row1 col0 col1 é \0"
)


def texts(seed):
    writer = Writer(random_instance(seed), seed)
    parts = {"cor": writer.core(), "tim": writer.time(), "sto": writer.stoch()}
    return {extension: "\n".join([*lines, "ENDATA", ""]) for extension, lines in parts.items()}


def read(folder, files):
    for extension, text in files.items():
        path = folder / f"problem.{extension}"
        path.unlink(missing_ok=True)  # some file systems flush to disk when a file is overwritten
        path.write_text(text, encoding="utf-8")
    return read_smps(folder / "problem")


def mutate(text, rng):
    lines = text.split("\n")
    at, other = rng.randrange(len(lines)), rng.randrange(len(lines))
    line, word = lines[at], rng.choice(WORDS.split(" "))
    cut, field = rng.randrange(len(line) + 1), rng.choice(line.split() or [""])
    replacements = [
        [],
        [line, lines[other]],
        [line + lines[other]],
        [line[:cut], line[cut:]],
        [line[:cut] + chr(rng.randrange(256)) + line[cut + 1 :]],
        [f"{line} {word}"],
        [line.replace(field, "", 1)],
        *[[line.replace(field, word, 1)]] * 5,
    ]
    lines[at : at + 1] = rng.choice(replacements)
    return "\n".join(lines)


@pytest.mark.parametrize("seed", range(20))
def test_a_mutation_gives_a_problem_or_an_error_that_names_the_file(tmp_path, seed):
    rng, clean, messages = random.Random(seed), texts(seed), []
    for _ in range(100):
        files = dict(clean)
        for extension in rng.choices(["cor", "cor", "tim", "sto", "sto"], k=rng.choice([1, 1, 2, 3])):
            files[extension] = mutate(files[extension], rng)
        try:
            assert isinstance(read(tmp_path, files), sbb.Problem)
        except sbb.Error as error:
            messages.append(str(error))
    assert messages
    assert all(message.startswith(str(tmp_path / "problem.")) for message in messages)


@pytest.mark.parametrize("seed", range(4))
def test_a_file_cut_anywhere_before_its_last_line_is_refused(tmp_path, seed):
    clean, accepted = texts(seed), []
    for extension, text in clean.items():
        line_ends = [at + 1 for at, character in enumerate(text) if character == "\n"][:-2]
        for length in {*line_ends, *range(0, line_ends[-1], 11)}:
            with contextlib.suppress(sbb.Error):
                read(tmp_path, {**clean, extension: text[:length]})
                accepted.append(text[:length])
    assert not accepted
