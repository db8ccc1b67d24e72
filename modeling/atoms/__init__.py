"""The atoms of the language."""
