"""Galileo and Open-PSA files: reading them as syntax trees, and writing models in each format."""
