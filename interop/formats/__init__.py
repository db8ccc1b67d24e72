"""Readers for standard problem files."""
