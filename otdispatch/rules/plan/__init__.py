"""The rule `plan`: state the traffic as a problem for the solver, and have trains keep to the order that it finds."""
