"""Turn whatever the caller passed into a checked Hermitian operator with bounds."""
