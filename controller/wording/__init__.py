"""Sentences and tables that the command line and the report share."""
