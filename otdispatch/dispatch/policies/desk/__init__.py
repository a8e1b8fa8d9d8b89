"""Carry out the orders that a person gives at the desk."""
