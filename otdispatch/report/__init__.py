"""Pages, figures and spreadsheets."""
