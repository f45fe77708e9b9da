"""Factorisations of A − shift·M, for shift-invert Lanczos."""

from quanteig._factorisations.factoriser import Factoriser
from quanteig._factorisations.headroom import prepare_blas
from quanteig._factorisations.interface import DoesNotFit, Factors

__all__ = ["DoesNotFit", "Factoriser", "Factors", "prepare_blas"]
