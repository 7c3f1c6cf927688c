"""Fault tree diagrams, state diagrams and reliability block diagrams (RBD), as SVG, PNG, PDF and DOT."""
