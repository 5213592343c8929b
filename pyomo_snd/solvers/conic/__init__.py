"""The conic bridge: linear, second-order and semidefinite parts for Clarabel, for cuts and for CBF files."""
