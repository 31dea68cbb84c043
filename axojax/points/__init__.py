"""Files of marked points in; positions in nm out."""
