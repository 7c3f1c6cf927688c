"""The standard library, in .rel."""
