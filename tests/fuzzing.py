"""Damages a sound file in seeded ways. A reader must then read it or refuse it, and never crash."""

import random
import re

_MARKS = [bytes([each]) for each in b"\0\n\r\t \"'#+,-./0129:;<=>?TZ[]e{}\xe4\xff"]
_VALUES = b'|0|-1|99|1e999|nan|null|true|[]|{}|""|"x"|1e-320|9999|99999999999999999999'.split(b"|")


def damaged(data, count, seed=0):
    """Copies with one or two slips of a hand, a disk or an export."""
    chance = random.Random(seed)
    for _ in range(count):
        copy = data
        for _ in range(chance.choice([1, 1, 2])):
            copy = chance.choice([_letters, _word, _word, _piece])(copy or data, chance)
        yield copy


def _letters(data, chance):
    at = chance.randrange(len(data))
    patch = b"".join(chance.choices(_MARKS, k=chance.randrange(3)))
    return data[:at] + patch + data[at + chance.randrange(4) :]


def _word(data, chance):
    words = [*re.finditer(rb'"[^"\n]*"|\d+\.?\d*|[a-zA-Z_]+', data), *re.finditer(rb"\d+|$", data)]
    word = chance.choice(words)
    other = chance.choice([*_VALUES, chance.choice(words)[0]])
    return data[: word.start()] + other + data[word.end() :]


def _piece(data, chance):
    """Lost, doubled, or cut off with all that follows."""
    pieces = re.split(rb"(?<=[\n>'}])", data)
    at = chance.randrange(len(pieces))
    rest = chance.choice([pieces[at + 1 :], [pieces[at], *pieces[at:]], []])
    return b"".join(pieces[:at] + rest)


def outcomes(read, copies, refusal):
    """Whether each copy was read. A crash names the copy that caused it."""
    found = set()
    for copy in copies:
        try:
            read(copy)
            found.add("read")
        except refusal as error:
            assert str(error)
            found.add("refused")
        except BaseException as error:  # a panic in a compiled library is no Exception
            error.add_note(f"The file was {copy!r}")
            raise
    return found
