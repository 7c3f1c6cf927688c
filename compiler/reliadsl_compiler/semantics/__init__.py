"""Semantic analysis: name resolution and the checks that turn a syntax tree into a model.

Start at build.py. Throughout, `None` stands for a value whose error is already reported.
"""
