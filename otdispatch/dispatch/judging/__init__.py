"""What a rule for pairs of trains is shown, and how it is asked."""
