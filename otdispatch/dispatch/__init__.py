"""The core. An event passes tracking, the policies, the table of constraints, the guard and permissions, in turn."""
