"""Passes over a circuit: rows (condition, low, high) of places, each after those it reads.

Places 0 and 1 are false and true, the inputs follow, and then come the rows.
`forward` and `backward` take one number a place when compiled, and a vector over the times under NumPy.
"""

from reliadsl.engines.bdd.apply import Table
from reliadsl.results.estimates import Array


def forward(rows: Table, true: Array, false: Array) -> None:
    """Only sums of products, so that each side keeps its relative accuracy."""
    first = len(true) - len(rows)
    for row in range(len(rows)):
        condition, low, high = rows[row, 0], rows[row, 1], rows[row, 2]
        true[first + row] = true[condition] * true[high] + false[condition] * true[low]
        false[first + row] = true[condition] * false[high] + false[condition] * false[low]


def backward(rows: Table, true: Array, false: Array, slope: Array) -> None:
    """Carry the derivative of a root, marked by a 1 in `slope`, down to every place."""
    first = len(true) - len(rows)
    for row in range(len(rows) - 1, -1, -1):
        condition, low, high = rows[row, 0], rows[row, 1], rows[row, 2]
        weight = slope[first + row]
        # This equals true[high] - true[low], and does not cancel when both are close to 1.
        slope[condition] += weight * (true[high] * false[low] - true[low] * false[high])
        slope[high] += weight * true[condition]
        slope[low] += weight * false[condition]


def each_time(
    rows: Table, roots: Table, inputs: Array, outputs: Array, slopes: Array, scratch: Array
) -> None:
    """`inputs` and `outputs` are indexed by side (true, false), place and time. `slopes` may be empty.

    `scratch` is three rows of zeros, with a column for each place.
    """
    count, places = inputs.shape[1], scratch.shape[1]
    true, false, slope = scratch[0], scratch[1], scratch[2]
    true[1] = false[0] = 1.0
    for time in range(inputs.shape[2]):
        for place in range(count):
            true[2 + place], false[2 + place] = inputs[0, place, time], inputs[1, place, time]
        forward(rows, true, false)
        for place in range(len(roots)):
            outputs[0, place, time], outputs[1, place, time] = true[roots[place]], false[roots[place]]
        if len(slopes):
            for place in range(places):
                slope[place] = 1.0 if place == roots[0] else 0.0
            backward(rows, true, false, slope)
            for place in range(count):
                slopes[place, time] = slope[2 + place]


def least_exponents(rows: Table, false: Array) -> None:
    """`forward` for chances that fall as t ** -exponent: products add, and the slowest term of a sum wins."""
    first = len(false) - len(rows)
    for row in range(len(rows)):
        false[first + row] = min(false[rows[row, 2]], false[rows[row, 0]] + false[rows[row, 1]])
