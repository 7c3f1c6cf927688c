"""Ways to damage a sound file, whatever its format."""

import copy
import re
from collections.abc import Sequence
from random import Random
from xml.etree import ElementTree

ODD_NUMBERS = ["0", "-1", "1", "2", "0.5", "1e308", "1e-308", "5e-324", "1e999", "nan", "1,5", "9" * 400]
ODD_TEXTS = [
    *"\0\t\r\n\f\x1b\x85\xa0\xad\u0301\u200b\u2028\u202e\u2212\u201c\u201d\ufeff\xb2\xe9\u0663\U0001f600",
    *"\"'\\#,;:.()[]{}<>&=%?/-",
]
_ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_TOKEN = re.compile(r'"[^"\n]*"|\d+\.?\d*(?:e-?\d+)?|\w+|\s+|->|\.\.|.', re.DOTALL)


def mutated(random: Random, samples: Sequence[str], words: Sequence[str] = ()) -> str:
    """One of the samples with a few changes, which draw on the other samples and on `words`."""
    text = random.choice(samples)
    for _ in range(random.choice([1, 1, 1, 2, 3, 8])):
        donor = random.choice(samples)
        if random.random() < 0.3:
            text = "".join(_edited(random, text.splitlines(True), donor.splitlines(True)))
        else:
            text = "".join(_with_new_token(random, _TOKEN.findall(text), _TOKEN.findall(donor), words))
    return text


def saved(random: Random, text: str) -> bytes:
    """Mostly as UTF-8; now and then in another encoding, or with damaged bytes."""
    encoding = random.choice(_ENCODINGS) if random.random() < 0.05 else "utf-8"
    data = text.encode(encoding, errors="replace")
    if random.random() < 0.03:
        return bytes(_edited(random, list(data), range(256)))
    return data


def _with_new_token(random: Random, tokens: list[str], donor: list[str], words: Sequence[str]) -> list[str]:
    """Like is often put for like, which gets past the parser to the checks."""
    is_like, others = random.choice(
        [
            (lambda token: token[0].isdigit(), ODD_NUMBERS),
            (str.isidentifier, [*filter(str.isidentifier, tokens)]),
            (str.isidentifier, [*filter(str.isidentifier, donor), *words]),
            (None, ODD_TEXTS),
            (None, [*donor, *words]),
        ]
    )
    places = [place for place, token in enumerate(tokens) if is_like and is_like(token)]
    if not places or not others:
        return _edited(random, tokens, others)
    tokens[random.choice(places)] = random.choice(others)
    return tokens


def _edited(random: Random, pieces: list, others: Sequence) -> list:
    start, other = random.randint(0, len(pieces)), random.randint(0, len(pieces))
    end = start + random.randint(1, 3)
    new = [random.choice(others)] if others else []
    match random.randrange(9):
        case 0 | 1:
            del pieces[start:end]
        case 2 | 3:
            pieces[start:start] = new
        case 4 | 5:
            pieces[start : start + 1] = new
        case 6:
            pieces[other:other] = pieces[start:end]
        case 7:
            pieces[start:end] *= random.choice([2, 2, 3, 200])
        case 8:
            del pieces[start:]
    return pieces


def rearranged(random, text, tags):
    """XML that is still well-formed, with elements dropped, copied, renamed or given other values."""
    root = ElementTree.fromstring(text)
    for _ in range(random.choice([1, 1, 2, 4])):
        element, other = (random.choice(list(root.iter())) for _ in range(2))
        start = random.randint(0, len(element))
        match random.randrange(6):
            case 0:
                del element[start : start + 1]
            case 1:
                element[start : start + random.randrange(2)] = [copy.deepcopy(other)]
            case 2:
                element.tag = random.choice(tags)
            case 3:
                element.attrib = dict(other.attrib)
            case _:
                for leaf in random.choices([*root.iter("float"), element]):
                    leaf.set("value", random.choice(ODD_NUMBERS))
    return ElementTree.tostring(root, encoding="unicode")
