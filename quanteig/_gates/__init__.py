"""What the fault-tolerant circuits of a Pauli sum cost, by arithmetic alone. See docs/gates.md."""
