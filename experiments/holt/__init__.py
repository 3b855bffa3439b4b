"""Holt (1983): peripheral populations with immigration."""
