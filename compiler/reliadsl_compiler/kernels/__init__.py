"""Kernel source: its emission, its cache, and the runtime that it calls."""
