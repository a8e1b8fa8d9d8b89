"""The pages, figures and tables of the capacity methods."""
