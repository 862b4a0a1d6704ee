"""Any PETSc program as an objective, steered and observed through its options alone."""
