"""Columns of stress, as the covariates of an accelerated life model."""

import numpy as np

from reliadsl.data.cells import Floats
from reliadsl.data.numbers import decimal_mark, read_filled
from reliadsl.data.table import Table
from reliadsl_compiler.ir.fits import DataSet

BOLTZMANN = 8.617333262e-5  # eV per kelvin
ZERO_CELSIUS = 273.15  # kelvin
_LIKE_KELVIN = 250.0  # a column that stays above this, with a reference far below, may not be in Celsius


def read_stresses(table: Table, data: DataSet) -> Floats | None:
    """A column z for each stress, which is 0 at its reference value. Time runs exp(b z) times as fast."""
    columns = []
    for stress in data.stresses:
        name = stress.column.name
        values = read_filled(table, name, decimal_mark(table, [name], data.decimal), "stress")
        if stress.model == "arrhenius":
            table.fault(
                values <= -ZERO_CELSIUS, name, "{} is not above absolute zero", "give degrees Celsius"
            )
        elif stress.model == "power":
            table.fault(values <= 0, name, "{} is not above 0, as `power` needs", "use `exponential` for it")
        table.raise_faults()
        if stress.model == "arrhenius":
            if values.min() > _LIKE_KELVIN and stress.at < _LIKE_KELVIN / 2:
                message = f"`{name}` is read as degrees Celsius, though it could be kelvin"
                table.warn(table.rows, message, f"if it is, subtract {ZERO_CELSIUS} from it")
            columns.append((1 / (stress.at + ZERO_CELSIUS) - 1 / (values + ZERO_CELSIUS)) / BOLTZMANN)
        else:
            columns.append(np.log(values / stress.at) if stress.model == "power" else values - stress.at)
    return np.column_stack(columns) if columns else None
