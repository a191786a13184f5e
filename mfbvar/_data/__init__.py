"""Calendars, alignment and checks: pandas objects in, arrays and constraint rows out."""
