"""Figures for a report. They are drawn from the lists alone, so a service can answer for them."""
