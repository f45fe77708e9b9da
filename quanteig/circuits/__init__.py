"""Qiskit circuits and conversions. This is the only part of the package that imports Qiskit."""
