"""Everyday models of six fields, in the form of those in models.py. They were not chosen to suit splitting."""

from . import control, design, finance, learning, operations, signals

_FIELDS = learning, control, operations, finance, signals, design
FIRST = {build.__name__: build for field in _FIELDS for build in field.FIRST}
"""Four from each field."""
FURTHER = {build.__name__: build for field in _FIELDS for build in field.FURTHER}
"""Others from textbooks, in other spellings."""
