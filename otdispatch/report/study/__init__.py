"""The pages and tables of studies and tunings."""
