"""The `look-ahead` rule, with the predictions that it runs."""
