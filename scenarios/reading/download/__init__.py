"""Downloading the cities' public data."""
