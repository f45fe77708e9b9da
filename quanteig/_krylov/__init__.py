"""Lanczos with a certified stopping rule: the linear algebra under the Krylov emulator."""
