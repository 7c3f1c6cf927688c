"""Dynamic fault trees over independent, unrepaired inputs with any law, solved by numerical quadrature."""
