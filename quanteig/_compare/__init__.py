"""Head to head with classical solvers."""
