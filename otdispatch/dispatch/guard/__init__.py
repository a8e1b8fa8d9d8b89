"""Whether every train can still finish after a move. Routes on which trains could lock up are closed until granted."""
