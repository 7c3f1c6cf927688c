"""Random Galileo files, sound or damaged, through the reader and all three writers."""

from reliadsl_compiler.files import read_source

from ..conversion import AWKWARD_NAMES, assert_converts
from ..mutation import mutated, saved

SUFFIX = ".dft"
QUICK_CASES = 80

_STATIC = ["and", "or", "AND", "vot1", "2of2"]
_DYNAMIC = ["pand", "por", "pand<=", "por-excl", "wsp", "csp", "hsp", "seq", "mutex", "fdep", "pdep=0.3"]
_LAWS = ["lambda=0.5", "lambda=1e-3 phases=2", "prob=0.25", "rate=3 shape=2", "mean=1 stddev=0.5"]
_LAWS += ["lambda=1/3", "lambda=2*x", "lambda=exp(-x)^2", "lambda=0", "prob=1"]
_EXTRAS = ["", "", "", "dorm=0", "dorm=0.5", "repair=2", "repl=2", "cov=1", "/* ; */", "// note\n"]
_WORDS = [*_DYNAMIC, *_EXTRAS, "toplevel", "param", "phases", "3of5", "2insp1", "min(1,2)", "/*", "*/"]


def generate(random):
    text = _tree(random)
    return saved(
        random, text if random.random() < 0.3 else mutated(random, [text], list(filter(None, _WORDS)))
    )


def _tree(random):
    pool = [*"abcegikm", *random.sample([*AWKWARD_NAMES, "\x1b[2J", " ", ""], 4)]
    names = [name if name in [*"abce"] else f'"{name}"' for name in random.sample(pool, random.randint(3, 9))]
    gates = random.randint(1, len(names) // 2)
    kinds = _STATIC + _DYNAMIC * random.randrange(2)
    lines = []
    for place, name in enumerate(names):
        later = names[place + 1 :]
        if place < gates:
            inputs = random.sample(later, min(len(later), random.choice([2, 2, 3])))
            lines.append(" ".join([name, random.choice(kinds), *inputs]))
        else:
            lines.append(f"{name} {random.choice(_LAWS)} {random.choice(_EXTRAS)}")
    random.shuffle(lines)
    return ";\n".join([f"toplevel {names[0]}", "param x", *lines, ""])


def check(path):
    assert_converts(read_source(path), ["x=0.25"])
    return True
