"""The semidefinite relaxations of M. Lange's thesis (TU Hamburg-Harburg, 2016). Equation numbers
in this package are the thesis's."""
