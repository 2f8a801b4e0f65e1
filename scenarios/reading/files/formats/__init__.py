"""The formats of a table, a module for each.

To add one, subclass `base.Source`, and have `unpacking._unpack` recognise the format's first bytes.
"""
