"""Random numbers. Each unit and trigger owns a SplitMix64 stream (Steele, Lea and Flood, 2014)."""

from math import exp, log
from typing import Any

import numpy as np

from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.memory import Row

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_LAYERS = 256
_EDGE = 7.69711747013104972  # where the tail starts, for 256 layers of equal area


def _layer_widths() -> list[float]:
    area = (_EDGE + 1) * exp(-_EDGE)
    widths = [_EDGE + 1, _EDGE]
    while len(widths) < _LAYERS:
        widths.append(-log(exp(-widths[-1]) + area / widths[-1]))
    return [*widths, 0.0]


_WIDTHS = np.array(_layer_widths())
_HEIGHTS = np.exp(-_WIDTHS)


@inline
def mixed(z: Any) -> Any:
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@inline
def seed_stream(owner: Row, salt: Any) -> None:
    """The key is a hash of the seed and the owner's name. The salt is a mixed substream."""
    owner.stream = mixed(owner.key + salt)


@inline
def next_bits(owner: Row) -> Any:
    owner.stream += _GOLDEN
    return mixed(owner.stream)


@inline
def _share(bits: Any) -> Any:
    """From the top 52 bits, strictly between 0 and 1."""
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def uniform(owner: Row) -> Any:
    return _share(next_bits(owner))


@jit
def _from_edge(owner: Row, bits: Any) -> Any:
    """The whole method, for the one draw in forty that falls outside its layer's core."""
    start = 0.0
    while True:
        layer = bits & np.uint64(_LAYERS - 1)
        above = layer + np.uint64(1)
        x = _share(bits) * _WIDTHS[layer]
        if x < _WIDTHS[above]:
            return start + x
        if layer == 0:
            start += _EDGE  # the tail is the same law again
        elif _HEIGHTS[layer] + uniform(owner) * (_HEIGHTS[above] - _HEIGHTS[layer]) < exp(-x):
            return start + x
        bits = next_bits(owner)


@inline
def exponential(owner: Row) -> Any:
    """With mean 1, by the ziggurat method (Marsaglia and Tsang, 2000)."""
    bits = next_bits(owner)
    layer = bits & np.uint64(_LAYERS - 1)
    x = _share(bits) * _WIDTHS[layer]
    return x if x < _WIDTHS[layer + np.uint64(1)] else _from_edge(owner, bits)
