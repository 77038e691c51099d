"""Choose K of M candidates: the MISOCP and its solvers. No geography, no radio."""
