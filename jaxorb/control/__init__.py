"""Station-keeping: the laws, their errors and the closed loop."""
