"""Shops in spreadsheets: CSV, TSV and xlsx."""
