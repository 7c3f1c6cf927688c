"""Kernels from Python to LLVM's text in one pass, with numba's meaning but in a small part of its time.

It takes only the Python that our kernels need, and raises `Untranslatable` for the rest. Start at `module`.
"""
