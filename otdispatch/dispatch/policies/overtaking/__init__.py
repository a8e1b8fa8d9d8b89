"""The policy that puts pairs of trains to a rule, and holds the one ahead on a siding if the rule says so."""
