"""Editors as front ends, through the Debug Adapter Protocol."""
