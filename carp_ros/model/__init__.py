"""Resource graphs, plans, errors and the plan validator."""
