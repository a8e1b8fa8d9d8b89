"""The dispatcher's desk: a page and an HTTP interface to watch a run, pause it and give orders.

The desk is a process of its own, so that no browser and no forecast takes time from the agent. The agent only copies
its events to it, through `link`. There a second dispatcher is fed the same events, and so comes to the same state.
"""
