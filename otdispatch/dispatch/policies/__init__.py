"""Who should go first, and on which track. A policy only proposes and withdraws constraints."""
