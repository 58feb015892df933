"""Corpora and helpers for the tests."""
