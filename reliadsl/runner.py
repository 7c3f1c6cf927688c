"""Running any model: its estimates first, if it has data, and then its queries."""

from reliadsl.estimation.answering import answer
from reliadsl.options import Options
from reliadsl.results.answers import Results
from reliadsl_compiler.ir.model import Model


def run_model(model: Model, options: Options) -> Results:
    if not model.data:
        return answer(model, options)
    from reliadsl.estimation.stage import estimate_and_analyse

    return estimate_and_analyse(model, options)
