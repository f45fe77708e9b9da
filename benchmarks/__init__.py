"""Everything that docs/ reports as measured. Run it with ``python -m benchmarks``."""
