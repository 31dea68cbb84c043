"""A reader for each program that saves marked points."""
