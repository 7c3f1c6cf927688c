"""Static gates over independent inputs, by binary decision diagrams."""
