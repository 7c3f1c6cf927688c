"""Dynamic gates over independent, unrepaired inputs with any law, by quadrature."""
