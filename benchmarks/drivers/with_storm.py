"""Storm's solver and simulator for dynamic fault trees."""

import stormpy
from stormpy import dft

from benchmarks.drivers import Work

VERSION = stormpy.__version__


def _tree(path: str) -> dft.DFT:
    return dft.prepare_for_analysis(dft.load_dft_galileo_file(path))


def solve(path: str, hours: float | None, modules: bool, symmetry: bool = True) -> Work:
    """The unreliability at a time, or with none the mean time to failure."""
    formula = 'Tmin=? [F "failed"]' if hours is None else f'Pmin=? [F<={hours} "failed"]'
    settings = dft.DftEnvironment()
    settings.analysis_environment.use_modularisation = modules
    settings.model_builder_environment.use_symmetry_reduction = symmetry
    settings.model_builder_environment.allow_dc_for_relevant_events = True
    asked = stormpy.parse_properties(formula)
    return lambda _: dft.analyze_dft(_tree(path), asked, environment=settings)[0]


def unreliability(path: str, hours: float, runs: int) -> Work:
    tree = _tree(path)
    return lambda seed: dft.DFTSimulator(tree, seed=seed).simulate_traces(hours, runs) / runs
