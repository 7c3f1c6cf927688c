"""Each law and each restore rule, defined once."""
