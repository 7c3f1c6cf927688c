"""Forward and backward passes over a circuit, whose rows are the indices (condition, low, high).

Indices 0 and 1 are false and true, the inputs follow, and then come the rows, each after those that it reads.
`forward` and `backward` take one number per index when compiled, and a vector over the times under NumPy.
"""

from reliadsl.engines.bdd.apply import Table
from reliadsl.results.estimates import Array


def forward(rows: Table, true: Array, false: Array) -> None:
    """Shannon decomposition. It never subtracts, so both true and false keep their relative accuracy."""
    first = len(true) - len(rows)
    for row in range(len(rows)):
        condition, low, high = rows[row, 0], rows[row, 1], rows[row, 2]
        true[first + row] = true[condition] * true[high] + false[condition] * true[low]
        false[first + row] = true[condition] * false[high] + false[condition] * false[low]


def backward(rows: Table, true: Array, false: Array, slope: Array) -> None:
    """Carry the derivative of a root, marked by a 1 in `slope`, down to every index."""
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
    """`inputs` and `outputs` are indexed by side (true, false), index and time. `slopes` may be empty.

    `scratch` is three rows of zeros, with a column for each index.
    """
    count, indices = inputs.shape[1], scratch.shape[1]
    true, false, slope = scratch[0], scratch[1], scratch[2]
    true[1] = false[0] = 1.0
    for time in range(inputs.shape[2]):
        for index in range(count):
            true[2 + index], false[2 + index] = inputs[0, index, time], inputs[1, index, time]
        forward(rows, true, false)
        for index in range(len(roots)):
            outputs[0, index, time], outputs[1, index, time] = true[roots[index]], false[roots[index]]
        if len(slopes):
            for index in range(indices):
                slope[index] = 1.0 if index == roots[0] else 0.0
            backward(rows, true, false, slope)
            for index in range(count):
                slopes[index, time] = slope[2 + index]


def least_exponents(rows: Table, false: Array) -> None:
    """`forward` for tails that fall as t ** -exponent: a product adds exponents, a sum takes the least."""
    first = len(false) - len(rows)
    for row in range(len(rows)):
        false[first + row] = min(false[rows[row, 2]], false[rows[row, 0]] + false[rows[row, 1]])
