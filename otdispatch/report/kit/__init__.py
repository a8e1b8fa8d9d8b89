"""What every page, figure and spreadsheet is made with."""
