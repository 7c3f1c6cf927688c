"""Generated source to an object file. numba itself, which is slow and is not cached, is the last resort."""

import warnings
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm

from reliadsl_compiler.codegen.machine_code import ObjectFile, target_machine
from reliadsl_compiler.diagnostics import SlowStartWarning

_warned = False


def compile_source(source: str, name: str) -> ObjectFile | SimpleNamespace:
    """The second holds numba's own functions. A fault of the source itself is raised."""
    try:
        from reliadsl_compiler.translation.module import translate

        return _optimised(*translate(source, name))
    except MemoryError:
        raise
    except Exception as fault:
        namespace: dict[str, Any] = {"__name__": "kernels"}
        exec(source, namespace)
        _warn_once(fault)
        return SimpleNamespace(**namespace)


def _optimised(text: str, signatures: dict[str, Any]) -> ObjectFile:
    machine, module = target_machine(), llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization, options.slp_vectorization = True, False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    declared = (each.name for each in module.functions if each.is_declaration)
    needed = [name for name in declared if not name.startswith("llvm.")]
    return ObjectFile(machine.emit_object(module), needed, signatures)


def _warn_once(fault: Exception) -> None:
    global _warned
    if _warned:
        return
    _warned = True
    cause = f"{type(fault).__name__}: {', at '.join(map(str, fault.args))}".splitlines()[0][:300]
    warnings.warn(
        f"reliadsl could not translate a kernel ({cause}), so numba has compiled it instead. "
        "The results are as sound, but every start is slower, and a run may be too. "
        "To be fast again, update reliadsl or go back to an earlier numba",
        SlowStartWarning,
        stacklevel=1,
    )
