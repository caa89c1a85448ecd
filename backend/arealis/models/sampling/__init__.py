"""Private: the one sampler. Hamiltonian dynamics on every unknown at once, in coordinates that warm-up chooses."""
