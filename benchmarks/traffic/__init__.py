"""Signal timing in SUMO: `auto` beside Qiskit's SPSA and CMA-ES."""
