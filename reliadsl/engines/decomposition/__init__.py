"""Modular decomposition: each independent module goes to an engine, and a BDD combines their answers."""
