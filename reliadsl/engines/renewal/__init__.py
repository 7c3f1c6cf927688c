"""Exact answers under maintenance policies and inspections, by renewal theory and phased CTMCs.

`measures` is the entry point, and `routes` chooses a method for each module. *Work* is a policy or an
inspection, and a *bare* model or solution is one without its work.
"""
