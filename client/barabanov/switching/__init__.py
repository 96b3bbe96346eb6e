"""Switching constraints: which sequences of a family's matrices may occur."""

from barabanov.switching.column import Constraints
from barabanov.switching.constraint import FORM_KEYS, Constraint, parse_constraint

__all__ = ["FORM_KEYS", "Constraint", "Constraints", "parse_constraint"]
