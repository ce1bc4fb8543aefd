"""Turns a user's file into a tensor, a mask and a calendar."""
