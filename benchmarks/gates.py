"""The Toffolis of a query beside Qualtran's, and a quantum computer's time beside Lanczos's."""

import math
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import quanteig
from benchmarks.qubits import heisenberg, ising, molecule, xxz
from benchmarks.report import table, timed
from quanteig._gates.walk import WalkLayout

EPS, FAILURE = 1e-3, 1e-3
YEAR = 365.25 * 86400
# Qualtran rounds in 64-bit integers, which limits its weights to about this many bits.
QUALTRAN_BITS = 40


def qualtran_step(H, bits):
    """The Toffolis of Qualtran's walk on the same terms, with four T gates counted as one."""
    import cirq
    from qualtran.bloqs.block_encoding.lcu_block_encoding import SelectBlockEncoding
    from qualtran.bloqs.multiplexers.select_pauli_lcu import SelectPauliLCU
    from qualtran.bloqs.qubitization.qubitization_walk_operator import QubitizationWalkOperator
    from qualtran.bloqs.state_preparation import StatePreparationAliasSampling
    from qualtran.resource_counting import QECGatesCost, get_cost_value

    weights = H.coeffs.real
    strings = [
        cirq.DensePauliString(p.to_label(), coefficient=np.sign(w))
        for p, w in zip(H.paulis, weights, strict=True)
    ]
    shares = list(abs(weights) / abs(weights).sum())
    prepare = StatePreparationAliasSampling.from_probabilities(shares, precision=2.0**-bits / len(H))
    select = SelectPauliLCU(prepare.selection_bitsize, H.num_qubits, tuple(strings))
    walk = QubitizationWalkOperator(SelectBlockEncoding(select=select, prepare=prepare))
    cost = get_cost_value(walk, QECGatesCost()).total_t_and_ccz_count(ts_per_rotation=0)
    return round(cost["n_ccz"] + cost["n_t"] / 4), prepare.mu


def per_query(bench):
    try:
        import qualtran  # noqa: F401
    except ImportError:
        print("Qualtran is not installed, so the section 'gates' is skipped.")
        return
    rows = []
    sums = {"LiH": molecule("lih"), "H₂O": molecule("h2o"), "XXZ ring in a field": xxz(100)}
    for name, H in (sums | {"Long-range Ising chain": ising(100)}).items():
        plan, seconds = timed(partial(quanteig.estimate_resources, H, EPS, method="qsp"))
        terms = H[(H.paulis.x | H.paulis.z).any(axis=1)]
        theirs, bits = qualtran_step(terms, min(plan.settings["keep_bits"], QUALTRAN_BITS))
        ours, whole = WalkLayout(len(terms), bits).step.toffolis, plan.gates.toffolis / plan.queries
        rows.append(
            [name, H.num_qubits, len(terms), bits, ours, theirs, ours / theirs, round(whole), seconds]
        )
        assert ours <= 1.5 * theirs, name
    header = ["Sum", "Qubits", "Terms", "Bits", "quanteig", "Qualtran", "Ratio", "In a run", "Estimate (s)"]
    bench.publish("gates", table(header, rows))


def lanczos_seconds(measured, spins):
    """The times that were measured, and the model's for all ``spins``."""
    seconds, products = [], []
    for n in measured:
        solve = partial(quanteig.eigsh_min, heisenberg(n), EPS, None, sector=n // 2, rng=0)
        result, time = timed(partial(solve, failure_probability=FAILURE))
        seconds.append(time)
        products.append(result.matvecs)
    growth = 1 + np.polyfit(np.log(measured), np.log(products), 1)[0]
    work = {n: math.comb(n, n // 2) * float(n) ** growth for n in spins}
    return seconds, np.array([seconds[-1] * work[n] / work[measured[-1]] for n in spins]), growth


def open_question(bench):
    measured, spins = (
        list(range(16, 29 if bench.full else 21, 2)),
        list(range(16, 101, 4 if bench.full else 12)),
    )
    quanteig.eigsh_min(xxz(17), 1.0)
    seconds, modelled, growth = lanczos_seconds(measured, sorted({*spins, measured[-1]}))
    spins = sorted({*spins, measured[-1]})
    plan = partial(quanteig.estimate_resources, gamma=None, failure_probability=FAILURE, method="qsp")
    machines = [plan(heisenberg(n), EPS, sector=n // 2).physical() for n in spins]
    quantum, beyond = np.array([machine.seconds for machine in machines]), spins.index(measured[-1])

    figure, axes = plt.subplots(figsize=(7, 4.4), layout="constrained")
    axes.semilogy(
        spins, quantum, "s:", color="C1", markerfacecolor="white", label="Quantum search: estimated"
    )
    axes.semilogy(measured, seconds, "o-", color="C0", label="Lanczos on two cores: measured")
    axes.semilogy(spins[beyond:], modelled[beyond:], "--", color="C0", label="Lanczos: extrapolated")
    for name, length in (("an hour", 3600), ("a year", YEAR), ("the age of the universe", 1.38e10 * YEAR)):
        axes.axhline(length, color="0.8", linewidth=0.8, zorder=0)
        axes.text(spins[0], 1.5 * length, name, color="0.4", fontsize=8)
    lead = np.log(modelled / quantum)[beyond:]
    verdict = f"They do not cross up to {spins[-1]} spins."
    if lead[-1] > 0:
        n = np.interp(0, lead, spins[beyond:])
        time = math.exp(np.interp(n, spins, np.log(quantum)))
        qubits = np.interp(n, spins, [machine.qubits for machine in machines])
        axes.plot(n, time, "kx", markersize=10, label=f"They cross at {n:.0f} spins")
        verdict = f"They cross at about {n:.0f} spins, where each takes {time / YEAR:.0e} years"
        verdict += f", and the quantum computer has {qubits:.0e} qubits."
    axes.set(xlabel="spins in the Heisenberg ring", ylabel="seconds")
    axes.legend(loc="lower right")
    bench.save(figure, "seconds")
    last = f"At {measured[-1]} spins Lanczos took {seconds[-1]:.2g} s"
    last += f", and the quantum estimate is {quantum[beyond] / YEAR:.2g} years."
    bench.publish("seconds", f"{verdict}\n{last} The fitted power is p = {growth:.1f}.")
