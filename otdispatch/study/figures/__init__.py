"""The figures of a robustness study, as tables: punctuality, delay along the line, its causes, and incidents."""
