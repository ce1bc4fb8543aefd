"""Calendars, zones and clock changes: which moment a cell stands for."""
