"""Problems loaded from SimOpt, Qiskit, Gymnasium and optimagic. Each is minimized from its own start."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Measure = Callable[[np.ndarray, int], float]
PauliTerm = tuple[str, Sequence[int], float]

_FIRST_JUDGING_SEED = 1_000_000  # above every seed that an optimizer is given


@dataclass(frozen=True)
class Problem:
    start: np.ndarray
    step: np.ndarray
    low: np.ndarray
    high: np.ndarray
    measure: Measure  # one reading at a point, under a seed
    judge: Callable[[np.ndarray], float]  # the true loss, or its mean over unseen seeds
    least: float | None = None  # the true minimum, where the source gives it

    @classmethod
    def of(
        cls,
        start: ArrayLike,
        measure: Measure,
        judge: Callable[[np.ndarray], float],
        *,
        bounds: tuple[ArrayLike, ArrayLike] = (-np.inf, np.inf),
        step: float | None = None,
        least: float | None = None,
    ) -> "Problem":
        """Without a `step`, the product's default: a tenth of the range, else of the start, else 1."""
        x, low, high = (np.array(row, dtype=float) for row in np.broadcast_arrays(start, *bounds))
        default = np.where(np.isfinite(high - low), high - low, np.where(x == 0, 10, np.abs(x))) / 10
        return cls(x, default if step is None else np.full(x.size, step), low, high, measure, judge, least)


def _averaged(measure: Measure, repeats: int) -> Callable[[np.ndarray], float]:
    return lambda x: fmean(measure(x, _FIRST_JUDGING_SEED + i) for i in range(repeats))


def replications(source: Any, x: np.ndarray, seed: int, count: int = 1) -> Any:
    """SimOpt's record of so many runs of its problem `source`."""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution

    states = np.random.default_rng(seed).integers(1, 2**31, (source.model.n_rngs, 6)).tolist()
    solution = Solution(tuple(x.tolist()), source)
    solution.attach_rngs([MRG32k3a(tuple(state)) for state in states], copy=False)
    source.simulate(solution, count)
    return solution


def simopt(name: str, repeats: int) -> Problem:
    """A discrete-event simulation. A measurement is one replication."""
    from simopt.directory import problem_directory

    source = problem_directory[name]()

    def replicate(x: np.ndarray, seed: int) -> float:
        try:
            solution = replications(source, x, seed)
        except OverflowError:  # PARAMESTI's gamma function, once the loss has passed about 700
            return 1000.0
        return float(-source.minmax[0] * solution.objectives_mean[0])

    start, bounds = source.factors["initial_solution"], (source.lower_bounds, source.upper_bounds)
    return Problem.of(start, replicate, _averaged(replicate, repeats), bounds=bounds)


def _energy(circuit: Any, terms: list[PauliTerm], start: np.ndarray, shots: int) -> Problem:
    """A measurement estimates each Pauli term of a Hamiltonian from `shots` shots."""
    from qiskit.quantum_info import SparsePauliOp, Statevector

    operator = SparsePauliOp.from_sparse_list(terms, circuit.num_qubits)
    coefficients = operator.coeffs.real

    def exact(angles: np.ndarray) -> np.ndarray:
        state = Statevector(circuit.assign_parameters(angles))
        return np.real([state.expectation_value(term) for term in operator.paulis])

    def sampled(angles: np.ndarray, seed: int) -> float:
        chance = np.clip((1 + exact(angles)) / 2, 0, 1)
        return float(coefficients @ (2 * np.random.default_rng(seed).binomial(shots, chance) / shots - 1))

    return Problem.of(start, sampled, lambda angles: float(coefficients @ exact(angles)), step=0.2)


def spin_chain(qubits: int, layers: int, couplings: str, field: str, shots: int, seed: int) -> Problem:
    """VQE from random angles: a periodic loss with many idle directions."""
    from qiskit.circuit.library import efficient_su2

    ansatz = efficient_su2(qubits, reps=layers, entanglement="linear")
    terms: list[PauliTerm] = [(axis + axis, (i, i + 1), 1.0) for axis in couplings for i in range(qubits - 1)]
    terms += [(field, (i,), 1.0) for i in range(qubits)]
    start = np.random.default_rng(seed).uniform(-np.pi, np.pi, ansatz.num_parameters)
    return _energy(ansatz, terms, start, shots)


def max_cut(edges: Sequence[tuple[int, int]], depth: int, shots: int) -> Problem:
    """QAOA from small angles."""
    from qiskit.circuit.library import qaoa_ansatz
    from qiskit.quantum_info import SparsePauliOp

    terms: list[PauliTerm] = [("ZZ", edge, 0.5) for edge in edges]
    cost = SparsePauliOp.from_sparse_list(terms, 1 + max(map(max, edges)))
    return _energy(qaoa_ansatz(cost, reps=depth), terms, np.full(2 * depth, 0.1), shots)


def robot(name: str, horizon: int, repeats: int, step: float) -> Problem:
    """The weights of a linear controller, from zero. A measurement is one episode."""
    import gymnasium

    world = gymnasium.make(name, max_episode_steps=horizon)
    actions, size = world.action_space, world.observation_space.shape[0]

    def episode(weights: np.ndarray, seed: int) -> float:
        gains, observation, loss = weights.reshape(-1, size), world.reset(seed=seed)[0], 0.0
        while True:
            observation, reward, *ends, _ = world.step(
                np.clip(gains @ observation, actions.low, actions.high)
            )
            loss -= float(reward)
            if any(ends):
                return loss

    return Problem.of(np.zeros(actions.shape[0] * size), episode, _averaged(episode, repeats), step=step)


def more_wild(name: str) -> Problem:
    """Least squares, read with a deviation of 5% of the loss plus 0.05% of the loss at the start."""
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    source = MORE_WILD_PROBLEMS[name]

    def loss(x: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            total = float(np.square(source["fun"](x)).sum())
        return total if total < 1e100 else 1e100

    at_start = loss(np.array(source["start_x"], dtype=float))

    def reading(x: np.ndarray, seed: int) -> float:
        true = loss(x)
        return true + 0.05 * (true + at_start / 100) * float(np.random.default_rng(seed).normal())

    return Problem.of(source["start_x"], reading, loss, least=float(source["solution_criterion"]))
