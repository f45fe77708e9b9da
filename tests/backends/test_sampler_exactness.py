"""Only a sampler that is known to be exact keeps the guarantee."""

import pytest
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_aer.primitives import SamplerV2

from quanteig import eigsh_min
from quanteig.circuits._exactness import is_exact

NOISE = NoiseModel()
NOISE.add_all_qubit_readout_error(ReadoutError([[0.9, 0.1], [0.1, 0.9]]))
TRUNCATED = {"method": "matrix_product_state", "matrix_product_state_max_bond_dimension": 1}
EXACT = [
    {},
    {"method": "statevector", "max_parallel_threads": 1, "seed_simulator": 1, "zero_threshold": 0},
    {"method": "density_matrix", "noise_model": NoiseModel()},
    {"method": "matrix_product_state"},
]
INEXACT = [
    TRUNCATED,
    {"method": "matrix_product_state", "matrix_product_state_truncation_threshold": 0.1},
    {"method": "extended_stabilizer"},
    {"precision": "single"},
    {"zero_threshold": 0.1},
    {"noise_model": NOISE},
]


def set_later(settings):
    machine = AerSimulator()
    sampler = SamplerV2.from_backend(machine)
    machine.set_options(**settings)
    return sampler


@pytest.mark.parametrize(
    "place",
    [
        lambda settings: SamplerV2(options={"backend_options": settings}),
        lambda settings: SamplerV2(options={"run_options": settings}),
        lambda settings: BackendSamplerV2(backend=AerSimulator(**settings)),
        lambda settings: BackendSamplerV2(backend=AerSimulator(), options={"run_options": settings}),
        set_later,
    ],
)
def test_settings_count_wherever_they_are_given(place):
    assert [settings for settings in EXACT if not is_exact(place(settings))] == []
    assert [settings for settings in INEXACT if is_exact(place(settings))] == []


def test_what_is_unknown_is_not_exact():
    device = GenericBackendV2(2, seed=0)
    assert is_exact(StatevectorSampler())
    assert is_exact(BackendSamplerV2(backend=BasicSimulator()))
    assert not is_exact(type("StatevectorSampler", (StatevectorSampler,), {})())
    assert not is_exact(BackendSamplerV2(backend=device))
    assert not is_exact(SamplerV2.from_backend(device))
    assert not is_exact(SamplerV2(options={"run_options": {"a_future_approximation": 0.1}}))


def test_a_truncating_simulator_gives_no_guarantee():
    sampler = SamplerV2(seed=0, options={"backend_options": TRUNCATED})
    assert not eigsh_min([[1, 0.5], [0.5, -1]], 0.5, None, backend=sampler).guaranteed
