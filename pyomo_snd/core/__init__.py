"""What a formulation is: a network, its requirements and metrics, and what solvers and reports may ask of them."""
