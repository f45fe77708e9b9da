"""Whether a sampler is known to draw from a circuit's exact distribution."""

from typing import Any

from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

from quanteig.circuits._sampling import sampler_machine

# "automatic" chooses among exact methods, and falls back on matrix product states only for lack of memory.
_EXACT_METHODS = ("automatic", "statevector", "density_matrix", "matrix_product_state")
# These settings change the speed, the seed or the report. Any other, known or not, must keep its default.
_HARMLESS = (
    "batched_shots_",
    "blocking_",
    "device",
    "enable_truncation",  # It drops idle qubits only.
    "executor",
    "fusion_",
    "max_job_size",
    "max_parallel_",
    "max_shot_size",
    "memory",
    "seed_simulator",
    "shot",
    "statevector_",
)
# Zero is at least as exact as their defaults.
_THRESHOLDS = ("zero_threshold", "chop_threshold", "matrix_product_state_truncation_threshold")


def is_exact(sampler: Any) -> bool:
    """Types must match exactly, because a subclass may do anything."""
    if type(sampler) is StatevectorSampler:
        return True
    if type(sampler) not in (SamplerV2, BackendSamplerV2):
        return False
    return is_exact_machine(sampler_machine(sampler), sampler.options.run_options or {})


def is_exact_machine(machine: Any, run_options: dict[str, Any]) -> bool:
    if type(machine) not in (AerSimulator, BasicSimulator):
        return False
    defaults = dict(type(machine)._default_options().items())
    settings = [*machine.options.items(), *run_options.items()]
    return not _models_errors(machine) and all(
        _keeps_exact(name, value, defaults.get(name)) for name, value in settings
    )


def _keeps_exact(name: str, value: Any, default: Any) -> bool:
    if value is None or name.startswith(_HARMLESS):
        return True
    if name == "method":
        return value in _EXACT_METHODS
    if name == "noise_model":
        return hasattr(value, "is_ideal") and value.is_ideal() and not value._custom_noise_passes
    if name in _THRESHOLDS:
        return bool(value <= default)
    return type(value) is type(default) and bool(value == default)


def _models_errors(machine: Any) -> bool:
    """The compiler approximates gates to within the error rates of its target."""
    return any(
        properties is not None and properties.error
        for gate in machine.target.values()
        for properties in gate.values()
    )
